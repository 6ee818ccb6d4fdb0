#include "tools/images/file_list.h"

static void add_node(struct file_list *file_list, const struct entry *entry, size_t parent, size_t depth)
{
    *ARRAY_PUSH(file_list->nodes, file_list->count) =
        (struct listed_file){entry->inode, entry->uid, parent, file_list->names.size, entry->type, (uint32_t)depth};
    put_bytes(&file_list->names, entry->name, strlen(entry->name) + 1);
}

int file_list_read(struct file_list *file_list, struct tree *tree, bool (*keep)(void *context, const struct walk *walk),
                   void *context, struct tape_error *error)
{
    struct walk walk;
    size_t directory = 0;
    *file_list = (struct file_list){0};
    add_node(file_list, &(struct entry){ROOT_UID, ROOT_UID, S_IFDIR, "."}, 0, 0);
    for (walk_start(&walk, tree, ROOT_UID); walk_next(&walk);) {
        if (walk.leaving) {
            directory = file_list->nodes[directory].parent;
        } else if (keep && !keep(context, &walk)) {
            walk_skip(&walk);
        } else {
            add_node(file_list, &walk.entry, directory, walk.depth);
            directory = S_ISDIR(walk.entry.type) ? file_list->count - 1 : directory;
        }
    }
    return walk_end(&walk, error);
}

void file_list_free(struct file_list *file_list)
{
    free(file_list->nodes);
    buffer_free(&file_list->names);
}

const char *file_list_name(const struct file_list *file_list, size_t node)
{
    return (const char *)file_list->names.data + file_list->nodes[node].name;
}

char *file_list_path(const struct file_list *file_list, size_t node)
{
    size_t size = strlen(file_list_name(file_list, node)) + 1;
    for (size_t at = file_list->nodes[node].parent; at; at = file_list->nodes[at].parent)
        size += strlen(file_list_name(file_list, at)) + 1;
    char *path = xmalloc(size), end = 0;
    for (size_t at = node; size; at = file_list->nodes[at].parent, end = '/') {
        size_t length = strlen(file_list_name(file_list, at));
        path[--size] = end;
        size -= length;
        memcpy(path + size, file_list_name(file_list, at), length);
    }
    return path;
}
