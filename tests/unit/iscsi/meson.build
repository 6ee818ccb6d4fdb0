# The fuzz targets use the rig too.
iscsi_rig = declare_dependency(sources: files('rig.c'), dependencies: iscsi,
  link_args: '-Wl,--wrap=scsi_nexus_open,--wrap=scsi_nexus_close,--wrap=scsi_data_out_size,--wrap=scsi_execute,' +
    '--wrap=scsi_reset,--wrap=scsi_unit_idle')

if not get_option('fuzz')
  test('iscsi_target', executable('test_target', 'test_target.c', dependencies: [iscsi_rig, cmocka]),
    suite: 'unit', protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 600)
endif
