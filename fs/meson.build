volume_library = static_library('volume',
  'volume/acl.c', 'volume/audit.c', 'volume/commit.c', 'volume/compact.c',
  'volume/copy_source.c', 'volume/copy_verify.c', 'volume/copy_write.c', 'volume/dangling.c',
  'volume/data.c', 'volume/dead_space.c', 'volume/directories.c', 'volume/format.c', 'volume/hashing.c',
  'volume/indexes.c', 'volume/inodes.c', 'volume/layout.c', 'volume/lost_found.c', 'volume/ltfs_xattrs.c',
  'volume/medium.c', 'volume/offline.c',
  'volume/open.c', 'volume/pending.c', 'volume/placement.c', 'volume/rollback.c', 'volume/room.c',
  'volume/state.c', 'volume/stretches.c', 'volume/unnamed.c', 'volume/xattrs.c',
  c_args: strict, dependencies: index)
volume = declare_dependency(link_with: volume_library, dependencies: index)

libfuse = dependency('fuse3', version: '>= 3.10', include_type: 'system')
adapter_library = static_library('adapter',
  'fuse/entries.c', 'fuse/files.c', 'fuse/handshake.c', 'fuse/invalidator.c', 'fuse/listings.c',
  'fuse/names.c', 'fuse/outcomes.c', 'fuse/pacer.c', 'fuse/preload.c', 'fuse/privileges.c', 'fuse/replies.c',
  'fuse/requests.c', 'fuse/session.c', 'fuse/superblock.c',
  c_args: strict, dependencies: [volume, libfuse])
adapter = declare_dependency(link_with: adapter_library, dependencies: [volume, libfuse])
