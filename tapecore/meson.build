tapecore_dependencies = [
  dependency('libcrypto'),
  dependency('libisal'),
  dependency('libzstd'),
  dependency('threads'),
  dependency('zlib'),
  cc.find_library('m'),
]

tapecore_sources = files(
  'base/alloc.c', 'base/buffer.c', 'base/fail.c', 'base/pool.c', 'base/random.c', 'base/spans.c',

  'codec/accumulate.c', 'codec/cipher.c', 'codec/gf_matrix.c', 'codec/guard.c', 'codec/kernels.c', 'codec/randomizer.c',
  'codec/record_crc.c', 'codec/rll.c', 'codec/row_code.c', 'codec/rs.c', 'codec/sldc_decode.c', 'codec/sldc_encode.c',

  'format/data_set.c', 'format/decoder.c', 'format/directory.c', 'format/fid.c', 'format/geometry.c',
  'format/object.c', 'format/separator.c', 'format/servo.c', 'format/types.c',

  'cartridge/c3.c', 'cartridge/compact.c', 'cartridge/file_map.c', 'cartridge/file_storage.c', 'cartridge/group.c',
  'cartridge/history.c', 'cartridge/image.c', 'cartridge/memory.c', 'cartridge/rebuild.c', 'cartridge/space.c',
  'cartridge/system_log.c',

  'transport/cleaning.c', 'transport/transport.c',

  'channel/calibration.c', 'channel/channels.c', 'channel/excerpt.c', 'channel/outbox.c', 'channel/playback.c',
  'channel/signal.c',

  'recording/cache.c', 'recording/catalog.c', 'recording/recorder.c', 'recording/recording.c', 'recording/repair.c',
  'recording/excerpts.c', 'recording/scan.c', 'recording/separators.c', 'recording/state.c', 'recording/system_area.c',

  'stream/keys.c', 'stream/reader.c', 'stream/stream.c', 'stream/writer.c',

  'drive/cells.c', 'drive/commands.c', 'drive/commit.c', 'drive/create.c', 'drive/damage.c', 'drive/encryption.c',
  'drive/host_data.c', 'drive/inspect.c', 'drive/load.c', 'drive/partition.c', 'drive/state.c', 'drive/status.c',
  'drive/contactless.c', 'drive/history.c', 'drive/validity.c', 'drive/verify.c',
)

# Only these files get instructions beyond the baseline, and codec/kernels.c asks the processor before it uses them.
# They are vectorized by hand, and the compiler's own attempts slow the SLDC search.
vector_kernels = []
if host_machine.cpu_family() == 'x86_64'
  foreach name, flags : {
    'avx2': ['-mavx2'],
    'avx512': ['-mavx512f', '-mavx512bw', '-mavx512vl', '-mavx512vbmi', '-mgfni'],
  }
    vector_kernels += static_library('kernels_' + name, 'codec/kernels_@0@.c'.format(name),
      c_args: strict + flags + ['-mbmi', '-mbmi2', '-mlzcnt', '-mmovbe', '-fno-tree-slp-vectorize'],
      include_directories: root, gnu_symbol_visibility: 'hidden')
  endforeach
endif

tapecore_static = static_library('tapecore_static', tapecore_sources,
  c_args: strict, include_directories: root, dependencies: tapecore_dependencies, link_whole: vector_kernels,
  gnu_symbol_visibility: 'hidden')
tapecore = declare_dependency(link_with: tapecore_static, include_directories: root, dependencies: tapecore_dependencies)

if get_option('library') and not get_option('fuzz')
  libtapecore = shared_library('tapecore', link_whole: tapecore_static, dependencies: tapecore_dependencies,
    version: meson.project_version(), install: true)
  install_headers('cartridge.h', 'command.h', 'damage.h', 'drive.h', 'encryption.h', 'error.h', 'head.h', 'inspect.h',
    'contactless.h', 'history.h', 'memory.h', 'parity.h', 'status.h', 'storage.h', subdir: 'tapecore')
  import('pkgconfig').generate(name: 'tapecore', description: 'An emulated tape drive and cartridge',
    libraries: ['-L${libdir}', '-ltapecore'], install_dir: get_option('libdir') / 'pkgconfig')
endif

subdir('scsi')
