tools_sources = files(
  'cli/child.c', 'cli/command.c', 'cli/json.c', 'cli/output.c', 'cli/progress.c', 'cli/report.c', 'cli/tape_names.c',
  'cli/units.c',

  'images/blank_options.c', 'images/cartridge.c', 'images/file_facts.c', 'images/file_tape.c', 'images/making.c',
  'images/mounts.c', 'images/file_list.c', 'images/seal.c', 'images/selection.c', 'images/input.c', 'images/key.c',
  'images/summary.c',

  'images/draft.c', 'images/stop_signals.c',

  'device/drive_file.c', 'device/head_keys.c', 'device/kept_position.c', 'device/operations.c',
  'device/file_watch.c', 'device/served_drive.c', 'device/shared_drive.c', 'device/tape_device.c',

  'mounting/capture.c', 'mounting/control.c', 'mounting/daemon.c', 'mounting/unmount_result.c', 'mounting/mount_options.c',
  'mounting/remount.c',

  'commands/check/check.c', 'commands/check/report.c', 'commands/cm/attributes.c', 'commands/cm/cm.c',
  'commands/cm/report.c', 'commands/commands.c', 'commands/damage.c', 'commands/diff/diff.c', 'commands/diff/trees.c',
  'commands/diff/path_order.c', 'commands/extract/losses.c', 'commands/check/lost_files.c',
  'commands/drive.c', 'commands/dump/data_set.c', 'commands/dump/dump.c', 'commands/dump/objects.c',
  'commands/export.c', 'commands/extract/destination.c', 'commands/extract/extract.c', 'commands/extract/files.c',
  'commands/extract/metadata.c', 'commands/extract/reading.c', 'commands/format.c', 'commands/import.c',
  'commands/index.c', 'commands/info.c', 'commands/log.c', 'commands/ls/ls.c', 'commands/ls/print.c',
  'commands/map/map.c', 'commands/map/survey.c', 'commands/map/svg.c', 'commands/map/text.c', 'commands/map/view.c',
  'commands/mount.c', 'commands/mt.c', 'commands/rmt.c', 'commands/rollback.c', 'commands/seal.c', 'commands/serve.c',
  'commands/unmount.c',

  'commands/copy/copy.c', 'commands/copy/files.c', 'commands/copy/records.c', 'commands/extract/hashes.c',
  'commands/find/find.c', 'commands/find/search.c',

  'commands/library/create.c', 'commands/library/library.c', 'commands/library/status.c',
  'library/inventory_file.c', 'library/library.c', 'library/locks.c', 'library/mail.c', 'library/moves.c',
  'library/panel.c', 'library/served_library.c',

  'compat/devices.c', 'compat/ltfs.c', 'compat/ltfs_options.c', 'compat/ltfsck.c', 'compat/mkltfs.c',
  'compat/programs.c', 'compat/rollback_points.c',

  'linux/fsck.c', 'linux/mount_helper.c',
)
subdir('compat')
subdir('iscsi')
subdir('linux')

install_symlink('reelfs-rsh', pointing_to: 'reelfs', install_dir: get_option('bindir'))

tools_dependencies = [adapter, iscsi, dependency('jansson'), dependency('libargon2'), dependency('libcrypto')]
tools_library = static_library('tools', tools_sources, c_args: strict, dependencies: tools_dependencies)
tools = declare_dependency(link_with: tools_library, dependencies: tools_dependencies)
reelfs = executable('reelfs', 'main.c', c_args: strict, dependencies: tools, install: true)

subdir('manual')
