drive_rig = static_library('drive_rig', 'rig.c', dependencies: [test_support, cmocka])

foreach subject : ['model', 'tape', 'command', 'durability', 'load', 'memory', 'damage', 'encryption', 'head',
  'excerpts', 'history', 'parity', 'host_reads', 'time', 'transport']
  test('drive_' + subject,
    executable('test_' + subject, 'test_@0@.c'.format(subject), link_with: drive_rig,
      dependencies: [test_support, cmocka]),
    env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, protocol: 'tap', suite: 'unit', timeout: 600)
endforeach
