volume_rig = static_library('volume_rig', 'rig.c', dependencies: [test_support, volume, cmocka])

foreach subject : ['power_cuts', 'commits', 'copy', 'room']
  test('volume_' + subject,
    executable('test_' + subject, 'test_@0@.c'.format(subject), link_with: volume_rig,
      dependencies: [test_support, volume, cmocka]),
    env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, protocol: 'tap', suite: 'unit', timeout: 600)
endforeach
