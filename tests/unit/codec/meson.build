# The AVX-512 kernels once more, against SIMDe, so that they are tested on processors that lack them.
cc.has_header('simde/x86/avx512.h', required: true)
kernels_emulated = static_library('kernels_emulated', meson.project_source_root() / 'tapecore/codec/kernels_avx512.c',
  c_args: ['-Dkernels_avx512=kernels_emulated', '-Wno-psabi'], include_directories: ['emulation', root])

codec_support = static_library('codec_support', 'support.c', 'sldc_oracle.c',
  link_with: kernels_emulated, dependencies: [tapecore, cmocka])
libfec = cc.find_library('fec')

foreach name : ['base', 'data_set', 'directory', 'line_code', 'outbox', 'reed_solomon', 'separator', 'sldc']
  test('codec_' + name,
    executable('test_' + name, 'test_@0@.c'.format(name), link_with: codec_support,
      dependencies: [tapecore, cmocka, libfec]),
    suite: 'unit', protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 600)
endforeach
