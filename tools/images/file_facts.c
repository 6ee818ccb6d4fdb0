#include "tools/images/file_facts.h"

static const struct file_type types[] = {
    {S_IFREG, '-', "file", NULL},           {S_IFDIR, 'd', "directory", "1;34"},
    {S_IFLNK, 'l', "symlink", "1;36"},      {S_IFIFO, 'p', "fifo", "33"},
    {S_IFSOCK, 's', "socket", "1;35"},      {S_IFCHR, 'c', "character-device", "1;33"},
    {S_IFBLK, 'b', "block-device", "1;33"}, {0, '?', "unknown", NULL},
};

const struct file_type *file_type_of(uint32_t mode)
{
    const struct file_type *type = types;
    while (type->bits && type->bits != (mode & S_IFMT))
        type++;
    return type;
}

bool is_device(uint32_t mode)
{
    return S_ISCHR(mode) || S_ISBLK(mode);
}

bool next_extent_of(struct tree *tree, uint64_t uid, struct extent *extent)
{
    return tree_next_extent(tree, uid, extent->file_offset + extent->size, extent);
}

int compare_on_tape(const struct extent *a, const struct extent *b)
{
    if (a->start.partition != b->start.partition)
        return COMPARE(a->start.partition, b->start.partition);
    return a->start.block != b->start.block ? COMPARE(a->start.block, b->start.block)
                                            : COMPARE(a->byte_offset, b->byte_offset);
}
