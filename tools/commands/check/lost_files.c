#include "tools/commands/check/lost_files.h"

static void add_path(struct lost_files *files, const char *path)
{
    size_t shared = 0;
    while (shared < files->path.size && files->path.data[shared] == (uint8_t)path[shared])
        shared++;
    files->path.size = shared;
    put_text(&files->path, path + shared);
    put_varint(&files->rows, shared);
    put_string(&files->rows, path + shared);
}

void lost_files_add(struct lost_files *files, const char *path, uint64_t offset, uint64_t size)
{
    add_path(files, path);
    put_varint(&files->rows, offset);
    put_varint(&files->rows, size);
}

void wrong_hashes_add(struct lost_files *files, const char *path, enum hash_kind kind)
{
    add_path(files, path);
    put_varint(&files->rows, kind);
}

static json_t *start_row(struct lost_files *files, size_t number)
{
    if (!number)
        files->unread = cursor_over(files->rows.data, files->rows.size);
    if (!files->unread.left)
        return NULL;
    files->path.size = take_varint(&files->unread);
    struct cursor rest = take_blob(&files->unread);
    put_bytes(&files->path, rest.at, rest.left);
    json_t *row = json_object();
    json_set_bytes(row, "path", files->path.data, files->path.size);
    return row;
}

json_t *wrong_hashes_row(void *context, size_t number)
{
    struct lost_files *files = context;
    json_t *row = start_row(files, number);
    if (row)
        json_set_text(row, "hash", hash_names[take_varint(&files->unread)]);
    return row;
}

json_t *lost_files_row(void *context, size_t number)
{
    struct lost_files *files = context;
    json_t *row = start_row(files, number);
    if (!row)
        return NULL;
    json_set_number(row, "offset", take_varint(&files->unread));
    json_set_number(row, "length", take_varint(&files->unread));
    return row;
}

void lost_files_free(struct lost_files *files)
{
    buffer_free(&files->rows);
    buffer_free(&files->path);
}
