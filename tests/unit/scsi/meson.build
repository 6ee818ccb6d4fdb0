scsi_host = static_library('scsi_host', 'host.c', link_with: drive_rig, dependencies: [test_support, scsi, cmocka])

foreach subject : ['stream', 'medium', 'pages', 'initiators', 'faults', 'coherency', 'security', 'changer',
  'automation', 'obdr']
  test('scsi_' + subject,
    executable('test_' + subject, 'test_@0@.c'.format(subject), link_with: [scsi_host, volume_rig],
      dependencies: [test_support, scsi, volume, cmocka]),
    env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, protocol: 'tap', suite: 'unit', timeout: 600)
endforeach
