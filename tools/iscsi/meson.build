iscsi_dependencies = [scsi, dependency('libcrypto')]
iscsi = declare_dependency(dependencies: iscsi_dependencies, link_with: static_library('iscsi_target',
  'address.c', 'chap.c', 'chap_file.c', 'connection.c', 'keys.c', 'login.c', 'lun.c', 'management.c', 'pdu.c',
  'requests.c', 'server.c', 'target.c', 'task.c', 'text.c',
  c_args: strict, dependencies: iscsi_dependencies))
