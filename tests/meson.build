if get_option('fuzz')
  subdir('unit/iscsi')
  subdir('fuzz')
else
  cmocka = dependency('cmocka')
  subdir('unit/support')
  subdir('unit/codec')
  subdir('unit/drive')
  subdir('unit/index')
  subdir('unit/iscsi')
  subdir('unit/volume')
  subdir('unit/scsi')
  subdir('benchmarks')
  shared_module('failing_reads', 'system/failing_reads.c', name_prefix: '', override_options: ['b_sanitize=none'],
    gnu_symbol_visibility: 'default')
endif
