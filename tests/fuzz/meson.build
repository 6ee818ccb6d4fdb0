# A target is NAME.c, which defines what fuzz.h asks for. `runs` is how many inputs a brief run tries.
repeatable = declare_dependency(sources: 'repeatable.c', link_args: '-Wl,--wrap=getrandom,--wrap=sched_getaffinity')
fuzz_targets = {
  'image': {'runs': 300, 'sources': ['specimen.c', '../unit/support/disk.c'], 'dependencies': repeatable},
  'cdb': {'runs': 200, 'sources': '../unit/support/disk.c', 'dependencies': [scsi, repeatable]},
  'memory': {'runs': 20000},
  'separator': {'runs': 20000},
  'sldc': {'runs': 10000},
  'pages': {'runs': 2000, 'sources': ['compact.c', '../unit/index/sample.c'], 'dependencies': index},
  'journal': {'runs': 2000, 'sources': ['compact.c', '../unit/index/sample.c'], 'dependencies': index},
  'pdu': {'runs': 5000, 'dependencies': iscsi_rig},
  'login': {'runs': 10000, 'dependencies': iscsi_rig, 'link_args': ['-Wl,--wrap=RAND_bytes']},
  'xml': {'runs': 5000, 'sources': '../unit/index/sample.c', 'dependencies': index},
}

fuzz_list = []
foreach name, target : fuzz_targets
  executable('fuzz_' + name, name + '.c', 'fuzz.c', target.get('sources', []),
    dependencies: [tapecore, target.get('dependencies', [])],
    link_args: ['-fsanitize=fuzzer', target.get('link_args', [])])
  fuzz_list += '@0@:@1@'.format(name, target['runs'])
endforeach

# For the run script.
configure_file(output: 'targets', command: ['echo', fuzz_list], capture: true)
