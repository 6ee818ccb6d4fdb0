#include "index/tree.h"

#include "index/keys.h"
#include "index/names.h"
#include "index/timestamp.h"
#include "index/xml_bounds.h"
#include "tapecore/base/fail.h"

void tree_init(struct tree *tree, uint32_t block_size)
{
    *tree = (struct tree){.block_size = block_size, .header = {.highest_uid = ROOT_UID}};
}

void tree_free(struct tree *tree)
{
    store_free(&tree->store);
    store_free(&tree->aliases);
    header_free(&tree->header);
    buffer_free(&tree->value);
}

static void put_value(struct tree *tree, struct cursor key)
{
    store_put(&tree->store, key, cursor_over(tree->value.data, tree->value.size));
    tree->value.size = 0;
}

bool tree_load_header(struct tree *tree)
{
    struct key key;
    struct cursor from;
    if (!store_get(&tree->store, make_key(&key, 0, ITEM_INODE, NULL, 0), &from))
        return false;
    header_decode(&from, &tree->header);
    tree->totals.files = take_varint(&from);
    tree->totals.directories = take_varint(&from);
    tree->totals.bytes = take_varint(&from);
    tree->totals.xml_bound = take_varint(&from);
    return !from.overrun && tree->header.highest_uid < MAX_UID;
}

void tree_save_header(struct tree *tree)
{
    struct key key;
    header_encode(&tree->header, &tree->value);
    put_varint(&tree->value, tree->totals.files);
    put_varint(&tree->value, tree->totals.directories);
    put_varint(&tree->value, tree->totals.bytes);
    put_varint(&tree->value, tree->totals.xml_bound);
    put_value(tree, make_key(&key, 0, ITEM_INODE, NULL, 0));
}

uint64_t tree_new_uid(struct tree *tree)
{
    return ++tree->header.highest_uid;
}

uint64_t tree_xml_bound(const struct tree *tree)
{
    return tree->totals.xml_bound + header_xml_bound(&tree->header);
}

static bool is_file_type(uint32_t mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode) || S_ISCHR(mode) ||
           S_ISBLK(mode);
}

/* An item that makes no sense counts as a failure of the store. */
static bool sensible(struct tree *tree, bool condition)
{
    if (!condition)
        store_note_damage(&tree->store);
    return condition;
}

bool tree_get_inode(struct tree *tree, uint64_t uid, struct inode *inode)
{
    struct key key;
    struct cursor from;
    if (!uid || !store_get(&tree->store, make_key(&key, uid, ITEM_INODE, NULL, 0), &from))
        return false;
    *inode = (struct inode){.uid = uid, .mode = (uint32_t)take_varint(&from) & 0177777};
    uint64_t flags = take_varint(&from);
    inode->posix = flags & 1;
    inode->stated = (uint32_t)(flags >> 1);
    inode->owner = (uint32_t)take_varint(&from);
    inode->group = (uint32_t)take_varint(&from);
    inode->links = (uint32_t)take_varint(&from);
    inode->size = take_varint(&from);
    inode->stored_bytes = inode->size - take_varint(&from);
    *(S_ISDIR(inode->mode) ? &inode->parent : &inode->device) = take_varint(&from);
    inode->xml_bound = take_varint(&from);
    inode->created = take_timestamp(&from, (struct timespec){0});
    inode->backed_up = take_timestamp(&from, inode->created);
    inode->changed = take_timestamp(&from, inode->created);
    inode->accessed = take_timestamp(&from, inode->changed);
    inode->modified = take_timestamp(&from, inode->changed);
    return sensible(tree, !from.overrun && is_file_type(inode->mode) && inode->size <= MAX_FILE_SIZE &&
                              (uid != ROOT_UID || S_ISDIR(inode->mode)));
}

static void count_inode(struct tree *tree, const struct inode *inode, int sign)
{
    uint64_t copies = (uint64_t)sign * inode_copies(inode);
    tree->totals.xml_bound += copies * inode->xml_bound;
    tree->totals.bytes += S_ISREG(inode->mode) ? copies * inode->size : 0;
}

static void uncount_inode(struct tree *tree, uint64_t uid)
{
    struct inode old;
    if (tree_get_inode(tree, uid, &old))
        count_inode(tree, &old, -1);
}

void tree_put_inode(struct tree *tree, const struct inode *inode)
{
    uncount_inode(tree, inode->uid);
    count_inode(tree, inode, 1);
    struct buffer *to = &tree->value;
    put_varint(to, inode->mode);
    put_varint(to, (uint64_t)inode->stated << 1 | inode->posix);
    put_varint(to, inode->owner);
    put_varint(to, inode->group);
    put_varint(to, inode->links);
    put_varint(to, inode->size);
    put_varint(to, inode->size - inode->stored_bytes);
    put_varint(to, S_ISDIR(inode->mode) ? inode->parent : inode->device);
    put_varint(to, inode->xml_bound);
    put_timestamp(to, inode->created, (struct timespec){0});
    put_timestamp(to, inode->backed_up, inode->created);
    put_timestamp(to, inode->changed, inode->created);
    put_timestamp(to, inode->accessed, inode->changed);
    put_timestamp(to, inode->modified, inode->changed);
    struct key key;
    put_value(tree, make_key(&key, inode->uid, ITEM_INODE, NULL, 0));
}

static bool next_item_of(struct tree *tree, uint64_t uid, struct key *key, struct item *item)
{
    return seek_next(&tree->store, key, item) && load_be64(key->bytes) == uid;
}

/* A key that sorts before all of an inode's items. */
static void rewind_key(struct key *key, uint64_t uid)
{
    make_key(key, uid, ITEM_INODE, NULL, 0);
    key->size--;
}

int tree_load_inode(struct tree *tree, uint64_t uid, struct tape_error *error)
{
    struct key low, high;
    return store_load(&tree->store, make_key(&low, uid, ITEM_INODE, NULL, 0), make_key(&high, uid, ITEM_ENTRY, NULL, 0),
                      error);
}

int tree_load_for_removal(struct tree *tree, uint64_t uid, struct tape_error *error)
{
    struct key key;
    struct cursor orphan = make_number_key(&key, 0, ITEM_ORPHAN, uid);
    TRY(store_load(&tree->store, orphan, orphan, error));
    return tree_load_inode(tree, uid, error);
}

void tree_remove_inode(struct tree *tree, uint64_t uid)
{
    struct key key;
    struct item item;
    uncount_inode(tree, uid);
    for (rewind_key(&key, uid); uid && next_item_of(tree, uid, &key, &item);)
        store_delete(&tree->store, cursor_over(key.bytes, key.size));
    store_delete(&tree->store, make_number_key(&key, 0, ITEM_ORPHAN, uid));
}

static bool decode_entry(struct tree *tree, struct cursor name, struct cursor from, struct entry *entry)
{
    entry->type = (uint32_t)take_uint(&from, 1) << 12;
    entry->inode = take_varint(&from);
    entry->uid = entry->inode + (uint64_t)take_signed(&from);
    if (!sensible(tree, !from.overrun && entry->inode > ROOT_UID && name_is_usable(name)))
        return false;
    memmove(entry->name, name.at, name.left);
    entry->name[name.left] = 0;
    return true;
}

bool tree_find_entry(struct tree *tree, uint64_t directory, const char *name, struct entry *entry)
{
    struct key key;
    struct cursor from, wanted = cursor_over(name, strlen(name));
    return wanted.left <= MAX_NAME_BYTES &&
           store_get(&tree->store, make_key(&key, directory, ITEM_ENTRY, name, wanted.left), &from) &&
           decode_entry(tree, wanted, from, entry);
}

bool tree_next_entry(struct tree *tree, uint64_t directory, const char *name, struct entry *entry)
{
    struct key key;
    struct item item;
    return seek_within(&tree->store, make_key(&key, directory, ITEM_ENTRY, name, strlen(name) + 1), &item) &&
           decode_entry(tree, item.key, item.value, entry);
}

static void count_entry(struct tree *tree, const struct entry *entry, int sign)
{
    *(S_ISDIR(entry->type) ? &tree->totals.directories : &tree->totals.files) += (uint64_t)sign;
    tree->totals.xml_bound += (uint64_t)sign * entry_xml_bound(entry);
}

void tree_add_entry(struct tree *tree, uint64_t directory, const struct entry *entry)
{
    struct key key;
    count_entry(tree, entry, 1);
    put_byte(&tree->value, entry->type >> 12);
    put_varint(&tree->value, entry->inode);
    put_signed(&tree->value, (int64_t)(entry->uid - entry->inode));
    put_value(tree, make_key(&key, directory, ITEM_ENTRY, entry->name, strlen(entry->name)));
}

void tree_remove_entry(struct tree *tree, uint64_t directory, const struct entry *entry)
{
    struct key key;
    count_entry(tree, entry, -1);
    store_delete(&tree->store, make_key(&key, directory, ITEM_ENTRY, entry->name, strlen(entry->name)));
}

bool tree_resolve(struct tree *tree, const char *path, struct entry *entry, struct inode *inode)
{
    *entry = (struct entry){.inode = ROOT_UID, .uid = ROOT_UID, .type = S_IFDIR};
    char *names = xstrdup(path), *rest = names;
    bool found = true;
    for (char *name; found && (name = strsep(&rest, "/"));)
        found = !*name || strcmp(name, ".") == 0 || tree_find_entry(tree, entry->inode, name, entry);
    free(names);
    return found && tree_get_inode(tree, entry->inode, inode);
}

void tree_add_orphan(struct tree *tree, uint64_t uid)
{
    struct key key;
    put_value(tree, make_number_key(&key, 0, ITEM_ORPHAN, uid));
}

static bool next_orphan(struct tree *tree, uint64_t *uid)
{
    struct key key;
    struct item item;
    if (*uid == UINT64_MAX || !seek_within(&tree->store, make_number_key(&key, 0, ITEM_ORPHAN, *uid + 1), &item) ||
        item.key.left != 8)
        return false;
    *uid = load_be64(item.key.at);
    return true;
}

void tree_remove_orphans(struct tree *tree)
{
    for (uint64_t uid = ROOT_UID; next_orphan(tree, &uid);)
        tree_remove_inode(tree, uid);
}

void tree_touch_orphans(struct tree *tree)
{
    for (uint64_t uid = ROOT_UID; next_orphan(tree, &uid);) {
        struct key key;
        struct item item;
        tree_add_orphan(tree, uid);
        for (rewind_key(&key, uid); next_item_of(tree, uid, &key, &item);) {
            put_bytes(&tree->value, item.value.at, item.value.left);
            put_value(tree, cursor_over(key.bytes, key.size));
        }
    }
}
