/* Why the result is a sound tree that holds all that the XML says:
 *
 * - An entry's facts may come in any order, so it stays a statement until its end tag, and only then gets its name and
 *   enters its parent. The statements are the path from the root. Each entry is thus added once, to the directory whose
 *   element holds it, and no XML can make a ring or a directory with two parents.
 * - Items are keyed by UID, so a UID that is missing or taken would merge two files. The entry then gets a provisional
 *   one, from MAX_UID up, where no stated one lies. So does a directory whose <fileuid> comes after its first entry.
 *   Only at the end is the highest stated UID known, and builder_finish renumbers in one pass.
 * - A name that is taken gets a number, so no entry replaces another.
 * - Two names become one inode only if they agree in all that the inode holds, so the second loses nothing.
 * - Where the tree cannot hold a thing as it was stated, the header gets a remark.
 *
 * Each entry, extent and attribute costs a few operations on the B-tree, whatever its name or number. */
#include "index/builder.h"

#include "index/keys.h"
#include "index/names.h"
#include "tapecore/base/fail.h"

/* A file UID and an inode number are the same, except among hard links. These are the values of `link_uids`. */
enum link_uid {
    NAME_HAS_IT = 1,
    ONLY_INODE_HAS_IT,
};

void builder_free(struct builder *builder)
{
    for (size_t i = 0; i < builder->allocated; i++)
        statement_free(&builder->statements[i]);
    free(builder->statements);
    free(builder->late_uids);
    uid_map_free(&builder->link_uids);
}

struct statement *builder_statement(struct builder *builder)
{
    return &builder->statements[builder->depth - 1];
}

static bool is_inode_taken(const struct builder *builder, uint64_t uid)
{
    struct inode inode;
    return uid <= ROOT_UID || tree_get_inode(builder->tree, uid, &inode);
}

static bool is_file_uid_taken(const struct builder *builder, uint64_t uid)
{
    uint64_t use = uid_map_get(&builder->link_uids, uid);
    return use ? use == NAME_HAS_IT : is_inode_taken(builder, uid);
}

static bool is_unused(const struct builder *builder, uint64_t uid)
{
    return !uid_map_get(&builder->link_uids, uid) && !is_inode_taken(builder, uid);
}

static uint64_t provisional_uid(struct builder *builder)
{
    *ARRAY_PUSH(builder->late_uids, builder->provisional_count) = 0;
    return MAX_UID + builder->provisional_count - 1;
}

/* A directory needs its UID before its entries, and is put at once so that none of them takes it. */
static void settle_directory(struct builder *builder, struct statement *statement)
{
    if (statement->inode.uid)
        return;
    if (statement == builder->statements)
        statement->inode.uid = ROOT_UID;
    else
        statement->inode.uid = is_unused(builder, statement->file_uid) ? statement->file_uid : provisional_uid(builder);
    tree_put_inode(builder->tree, &(struct inode){.uid = statement->inode.uid, .mode = S_IFDIR});
}

int builder_open(struct builder *builder, bool is_directory, struct tape_error *error)
{
    if (is_directory && builder->depth > MAX_DEPTH)
        return FAIL(error, EBADMSG, "directories nest deeper than the limit of %zu", MAX_DEPTH);
    if (builder->entries++ > MAX_ENTRIES)
        return FAIL(error, EBADMSG, "it has more than the limit of %ju files and directories", (uintmax_t)MAX_ENTRIES);
    if (builder->depth)
        settle_directory(builder, builder_statement(builder));
    if (builder->depth++ == builder->allocated)
        builder->statements = array_grow(builder->statements, builder->allocated++, sizeof *builder->statements);
    statement_reset(builder_statement(builder), is_directory);
    return 0;
}

/* What cannot be a step of a path keeps its percent-encoded form. */
static void put_usable_name(struct buffer *to, struct buffer *name)
{
    bool only_dots = strspn(buffer_text(name), ".") == name->size && name->size <= 2;
    if (!name->size)
        put_text(to, "%00");
    for (size_t i = 0; i < name->size; i++) {
        uint8_t byte = name->data[i];
        if (only_dots || byte == '/' || !byte)
            put_format(to, "%%%02X", byte);
        else
            put_byte(to, byte);
    }
}

/* No two entries of a directory try the same number, so each name that is in the way costs one try in all. In an
 * increment the numbers have one width, so that the statements of a name sort in their order. */
static void number_name(struct builder *builder, uint64_t directory, struct buffer *name)
{
    size_t stem = MIN(name->size, MAX_NAME_BYTES - NUMBER_SUFFIX_BYTES);
    int width = builder->tree->header.incremental ? 9 : 0;
    uint64_t number = builder->entries;
    struct entry rival;
    do {
        name->size = stem;
        put_format(name, "~%0*ju", width, (uintmax_t)number);
        number += MAX_ENTRIES;
    } while (tree_find_entry(builder->tree, directory, buffer_text(name), &rival));
}

static void choose_name(struct builder *builder, struct statement *statement, uint64_t directory, struct entry *entry)
{
    struct index_header *header = &builder->tree->header;
    struct buffer *name = &statement->real_name;
    struct entry rival;
    name->size = 0;
    put_usable_name(name, &statement->name);
    bool changed = name->size != statement->name.size;
    bool taken = tree_find_entry(builder->tree, directory, buffer_text(name), &rival);
    if (changed || (taken && !header->incremental))
        remarks_add(&header->remarks, REMARK_RENAMED, "name", buffer_text(name));
    if (taken && header->incremental) {
        statement->inode.stated |= STATED_AGAIN;
        put_blob(&statement->xattrs, STATED_NAME, sizeof STATED_NAME);
        put_blob(&statement->xattrs, name->data, name->size);
    }
    if (taken || name->size > MAX_NAME_BYTES)
        number_name(builder, directory, name);
    memcpy(entry->name, buffer_text(name), name->size + 1);
}

static bool join_hard_link(struct builder *builder, struct statement *statement)
{
    struct tree *tree = builder->tree;
    struct inode other;
    if (tree->header.incremental || !tree_get_inode(tree, statement->linked_uid, &other) || other.links == UINT32_MAX ||
        !statement_matches(statement, tree, &other))
        return false;
    other.links++;
    tree_put_inode(tree, &other);
    statement->inode.uid = other.uid;
    return true;
}

static void make_file_inode(struct builder *builder, struct statement *statement)
{
    if (!is_inode_taken(builder, statement->linked_uid)) {
        statement->inode.uid = statement->linked_uid;
        if (!uid_map_get(&builder->link_uids, statement->linked_uid))
            uid_map_set(&builder->link_uids, statement->linked_uid, ONLY_INODE_HAS_IT);
    } else {
        statement->inode.uid = is_unused(builder, statement->file_uid) ? statement->file_uid : provisional_uid(builder);
    }
    statement_put(statement, builder->tree);
}

static void place_file(struct builder *builder, struct statement *statement, struct entry *entry)
{
    bool keeps_uid = statement->linked_uid && !is_file_uid_taken(builder, statement->file_uid);
    if (!join_hard_link(builder, statement))
        make_file_inode(builder, statement);
    entry->inode = statement->inode.uid;
    if (keeps_uid) {
        entry->uid = statement->file_uid;
        uid_map_set(&builder->link_uids, entry->uid, NAME_HAS_IT);
    } else {
        entry->uid = entry->inode == statement->linked_uid ? provisional_uid(builder) : entry->inode;
    }
}

static void place_directory(struct builder *builder, struct statement *statement, uint64_t parent, struct entry *entry)
{
    settle_directory(builder, statement);
    entry->inode = entry->uid = statement->inode.uid;
    statement->inode.parent = parent;
    statement_put(statement, builder->tree);
}

int builder_close(struct builder *builder, struct tape_error *error)
{
    struct tree *tree = builder->tree;
    struct statement *statement = builder_statement(builder);
    bool is_root = builder->depth == 1;
    if (!is_root && !statement->has_name)
        return FAIL(error, EBADMSG, "a <%s> has no <name>", statement->is_directory ? "directory" : "file");
    TRY(statement_complete(statement, error));
    tree->header.highest_uid = MAX(tree->header.highest_uid, MAX(statement->file_uid, statement->linked_uid));

    struct entry entry = {.type = statement->inode.mode & S_IFMT};
    struct inode *parent = is_root ? &statement->inode : &statement[-1].inode;
    if (is_root)
        header_set_text(&tree->header.name, buffer_text(&statement->name));
    else
        choose_name(builder, statement, parent->uid, &entry);
    if (statement->is_directory)
        place_directory(builder, statement, is_root ? ROOT_UID : parent->uid, &entry);
    else
        place_file(builder, statement, &entry);
    /* An increment may state one UID twice, for a file that it deletes here and adds there. */
    if (tree->header.incremental && statement->file_uid > ROOT_UID)
        entry.uid = statement->file_uid;
    if (entry.uid >= MAX_UID)
        builder->late_uids[entry.uid - MAX_UID] = statement->file_uid;
    if (!is_root) {
        parent->links += statement->is_directory;
        tree_add_entry(tree, parent->uid, &entry);
    }
    builder->depth--;
    return 0;
}

static uint64_t final_uid(const struct builder *builder, uint64_t uid)
{
    return uid >= MAX_UID ? builder->late_uids[uid - MAX_UID] : uid;
}

static void copy_item(const struct builder *builder, struct key key, struct item item, struct tree *to)
{
    uint64_t uid = load_be64(key.bytes);
    struct inode inode;
    struct entry entry;
    if (key.bytes[8] == ITEM_INODE && tree_get_inode(builder->tree, uid, &inode)) {
        inode.uid = final_uid(builder, uid);
        inode.parent = final_uid(builder, inode.parent);
        tree_put_inode(to, &inode);
        return;
    }
    key.bytes[key.size] = 0;
    if (key.bytes[8] == ITEM_ENTRY &&
        tree_find_entry(builder->tree, uid, (const char *)key.bytes + KEY_PREFIX_BYTES, &entry)) {
        entry.inode = final_uid(builder, entry.inode);
        entry.uid = final_uid(builder, entry.uid);
        tree_add_entry(to, final_uid(builder, uid), &entry);
        return;
    }
    store_be64(key.bytes, final_uid(builder, uid));
    store_put(&to->store, cursor_over(key.bytes, key.size), item.value);
}

void builder_finish(struct builder *builder)
{
    struct tree *tree = builder->tree, renumbered;
    if (!builder->provisional_count)
        return;
    struct uid_map given = {0};
    for (uint64_t *uid = builder->late_uids; uid < builder->late_uids + builder->provisional_count; uid++) {
        if (!is_unused(builder, *uid) || uid_map_get(&given, *uid)) {
            if (*uid && !tree->header.incremental)
                remarks_add(&tree->header.remarks, REMARK_RENUMBERED, "fileuid", "");
            *uid = tree_new_uid(tree);
        }
        uid_map_set(&given, *uid, 1);
    }
    uid_map_free(&given);
    tree_init(&renumbered, tree->block_size);
    struct key key = {0};
    for (struct item item; seek_next(&tree->store, &key, &item);)
        copy_item(builder, key, item, &renumbered);
    renumbered.header = tree->header;
    tree->header = (struct index_header){0};
    tree_free(tree);
    *tree = renumbered;
}
