project('reelfs', 'c',
  version: '1.1.0',
  meson_version: '>= 1.0.0',
  # On Debian without dpkg-dev, Meson's own choice of libdir is lib64, where neither ld.so nor pkg-config looks.
  default_options: ['c_std=gnu11', 'buildtype=debugoptimized', 'warning_level=2', 'libdir=lib'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64', '-DREELFS_VERSION="@0@"'.format(meson.project_version()),
  language: 'c')

# For the source; tests get the ordinary warnings. tests/run makes them errors.
strict = cc.get_supported_arguments('-Wconversion', '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes',
  '-Wformat=2', '-Wno-format-nonliteral', '-Wundef', '-Wvla', '-Wwrite-strings', '-Wpointer-arith', '-Wimplicit-fallthrough')

if get_option('fuzz')
  fuzz_flags = ['-fsanitize=address,undefined,fuzzer-no-link', '-fno-sanitize-recover=all']
  assert(cc.get_id() == 'clang', 'The fuzz targets need libFuzzer; set up with CC=clang')
  add_project_arguments(fuzz_flags, '-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION',
    '-fsanitize-coverage-ignorelist=' + meson.current_source_dir() / 'tests/fuzz/unguided.txt', language: 'c')
  add_project_link_arguments(fuzz_flags, language: 'c')
endif

root = include_directories('.')

subdir('tapecore')
subdir('index')
subdir('fs')
subdir('tools')
if get_option('tests') or get_option('fuzz')
  subdir('tests')
endif
