# For reelfs serve. It is no part of the installed library.
scsi = declare_dependency(dependencies: tapecore, link_with: static_library('scsi',
  'log.c', 'mode.c', 'nexus.c', 'operation.c', 'reservations.c', 'sense.c', 'spc.c', 'target.c', 'trace.c', 'unit.c',

  'attributes.c', 'drive_logs.c', 'drive_modes.c', 'drive_state.c', 'drive_unit.c', 'generations.c', 'medium.c',
  'security.c', 'ssc_medium.c', 'ssc_position.c', 'ssc_transfer.c',

  'automation.c', 'changer_unit.c', 'disc.c', 'mmc.c', 'smc.c',
  c_args: strict, dependencies: tapecore))
