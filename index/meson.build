index_dependencies = [tapecore, dependency('libxml-2.0', include_type: 'system'), dependency('zlib'),
  dependency('libutf8proc'), dependency('uuid'), dependency('libcrypto')]
index_library = static_library('index',
  'builder.c', 'contents.c', 'deflate.c', 'hashes.c', 'header.c', 'incremental.c', 'journal.c', 'label.c', 'names.c',
  'page.c', 'remarks.c', 'statement.c', 'store.c', 'tape_order.c', 'timestamp.c', 'tree.c', 'uid_map.c', 'walk.c', 'xml_bounds.c',
  'xml_grammar.c', 'xml_parser.c', 'xml_reader.c', 'xml_text.c', 'xml_writer.c',
  c_args: strict, dependencies: index_dependencies)
index = declare_dependency(link_with: index_library, dependencies: index_dependencies)
