#include "index/statement.h"

#include "index/names.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"

void statement_reset(struct statement *statement, bool is_directory)
{
    statement->inode = (struct inode){.links = is_directory ? 2 : 1};
    statement->file_uid = statement->linked_uid = statement->extent_count = 0;
    statement->is_directory = is_directory;
    statement->read_only = statement->has_name = false;
    statement->name.size = statement->real_name.size = statement->target.size = statement->real_target.size = 0;
    statement->unknown.size = statement->xattrs.size = 0;
}

void statement_free(struct statement *statement)
{
    struct buffer *buffers[] = {&statement->name,        &statement->real_name, &statement->target,
                                &statement->real_target, &statement->unknown,   &statement->xattrs};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffer_free(buffers[i]);
    free(statement->extents);
}

/* Numbers with a space between them; false unless there are `least` to `most`. */
static bool parse_numbers(const struct buffer *value, int first_base, uint64_t *numbers, size_t least, size_t most)
{
    char text[80] = {0}, *at = text;
    if (!value->size || value->size >= sizeof text)
        return false;
    memcpy(text, value->data, value->size);
    size_t count = 0;
    for (; count < most && *at >= '0' && *at <= '7' + 2 * (count || first_base == 10); count++, at += *at == ' ')
        numbers[count] = strtoull(at, &at, count ? 10 : first_base);
    return count >= least && !*at;
}

/* What no name or target can be is left as an ordinary attribute. */
static bool take_real_text(struct buffer *real, const struct buffer *value, size_t limit)
{
    if (!value->size || value->size > limit || memchr(value->data, 0, value->size))
        return false;
    buffer_set(real, value->data, value->size);
    return true;
}

static bool take_own_xattr(struct statement *statement, const char *key, const struct buffer *value)
{
    uint64_t numbers[4] = {0};
    if (strcmp(key, KEY_POSIX) == 0 && parse_numbers(value, 8, numbers, 3, 4)) {
        statement->inode.posix = true;
        statement->inode.mode = numbers[0] & 0177777;
        statement->inode.owner = (uint32_t)numbers[1];
        statement->inode.group = (uint32_t)numbers[2];
        statement->inode.device = numbers[3];
        return true;
    }
    if (strcmp(key, KEY_INODE) == 0 && parse_numbers(value, 10, numbers, 1, 1) && numbers[0] <= MAX_XML_UID) {
        statement->linked_uid = numbers[0];
        return true;
    }
    if (strcmp(key, KEY_NAME) == 0)
        return take_real_text(&statement->real_name, value, MAX_NAME_BYTES);
    return strcmp(key, KEY_TARGET) == 0 && take_real_text(&statement->real_target, value, MAX_TARGET_BYTES);
}

int statement_add_xattr(struct statement *statement, const char *key, const struct buffer *value,
                        struct tape_error *error)
{
    if (take_own_xattr(statement, key, value))
        return 0;
    struct cursor bytes = cursor_over(value->data, value->size);
    const uint8_t *name_end = starts_with(key, KEY_XATTR) && bytes.left ? memchr(bytes.at, 0, bytes.left) : NULL;
    char *name = name_end && name_end > bytes.at
                     ? xstrdup((const char *)take_bytes(&bytes, (uint64_t)(name_end - bytes.at) + 1).at)
                     : xasprintf(USER_PREFIX "%s", key);
    bool fits = strlen(name) <= MAX_XATTR_NAME_BYTES && bytes.left <= MAX_XATTR_BYTES;
    if (fits) {
        put_blob(&statement->xattrs, name, strlen(name) + 1);
        put_blob(&statement->xattrs, bytes.at, bytes.left);
    }
    free(name);
    return fits ? 0
                : FAIL(error, EBADMSG, "attribute '%.40s' is past the limits of %zu bytes of name and %zu of value",
                       key, MAX_NAME_BYTES, MAX_XATTR_BYTES);
}

/* The attribute counts only while the XML's text is still its alias: other software may have changed that. */
static void prefer_real(struct buffer *text, struct buffer *real, bool is_target)
{
    if (!real->size)
        return;
    struct buffer alias = {0};
    if (is_target) {
        put_target_alias(&alias, buffer_text(real));
    } else {
        put_alias(&alias, buffer_text(real), ALIAS_CHARACTERS);
        put_byte(&alias, '~');
    }
    if (starts_with(buffer_text(text), buffer_text(&alias)) && (!is_target || text->size == alias.size))
        buffer_set(text, real->data, real->size);
    buffer_free(&alias);
}

/* Other software changes the read-only flag and the contents without knowing our attribute, so those have the say. */
static uint32_t mode_of(const struct statement *statement)
{
    uint32_t type = statement->is_directory  ? S_IFDIR
                    : statement->target.size ? S_IFLNK
                                             : S_IFREG,
             claimed = statement->inode.mode & S_IFMT;
    if (type == S_IFREG && !statement->inode.size &&
        (claimed == S_IFIFO || claimed == S_IFSOCK || claimed == S_IFCHR || claimed == S_IFBLK))
        type = claimed;
    uint32_t permissions = statement->inode.posix ? statement->inode.mode & 07777 : type == S_IFREG ? 0644 : 0755;
    if (type == S_IFLNK)
        return type | 0777;
    if (statement->read_only)
        return type | (permissions & ~0222U);
    return type | permissions | (permissions & 0222 ? 0 : 0200);
}

int statement_complete(struct statement *statement, struct tape_error *error)
{
    prefer_real(&statement->target, &statement->real_target, true);
    if (statement->target.size > MAX_TARGET_BYTES || strlen(buffer_text(&statement->target)) != statement->target.size)
        return FAIL(error, EBADMSG, "a link's target has a zero byte, or is longer than the limit of %zu bytes",
                    MAX_TARGET_BYTES);
    prefer_real(&statement->name, &statement->real_name, false);
    statement->inode.mode = mode_of(statement);
    if (S_ISLNK(statement->inode.mode))
        statement->inode.size = statement->target.size;
    return 0;
}

static bool same_bytes(struct cursor a, struct cursor b)
{
    return a.left == b.left && (!a.left || memcmp(a.at, b.at, a.left) == 0);
}

static bool extents_match(const struct statement *statement, struct tree *tree, const struct inode *other)
{
    uint64_t stored = 0;
    for (size_t i = 0; i < statement->extent_count; i++) {
        const struct extent *extent = &statement->extents[i];
        struct extent found;
        if (!tree_next_extent(tree, other->uid, extent->file_offset, &found) ||
            found.file_offset != extent->file_offset || found.size != extent->size ||
            found.start.block != extent->start.block || found.start.partition != extent->start.partition ||
            found.byte_offset != extent->byte_offset)
            return false;
        stored += extent->size;
    }
    return stored == other->stored_bytes;
}

/* Steps once through the other's attributes for each of the statement's, so that the cost follows the statement's size.
 */
static bool xattrs_match(const struct statement *statement, struct tree *tree, uint64_t other)
{
    struct xattr counted;
    counted.name[0] = 0;
    for (struct cursor xattrs = cursor_over(statement->xattrs.data, statement->xattrs.size); xattrs.left;) {
        const char *name = (const char *)take_blob(&xattrs).at;
        struct cursor value = take_blob(&xattrs), found;
        if (!tree_get_xattr(tree, other, name, &found) || !same_bytes(value, found) ||
            !tree_next_xattr(tree, other, &counted))
            return false;
    }
    return !tree_next_xattr(tree, other, &counted);
}

bool statement_matches(struct statement *statement, struct tree *tree, const struct inode *other)
{
    const struct inode *inode = &statement->inode;
    if (inode->mode != other->mode || inode->size != other->size || inode->owner != other->owner ||
        inode->group != other->group || inode->device != other->device ||
        !timestamp_equal(inode->modified, other->modified) || !timestamp_equal(inode->changed, other->changed))
        return false;
    char target[MAX_TARGET_BYTES + 1];
    tree_get_target(tree, other->uid, target);
    return strcmp(target, buffer_text(&statement->target)) == 0 && extents_match(statement, tree, other) &&
           xattrs_match(statement, tree, other->uid) &&
           same_bytes(tree_get_unknown(tree, other->uid),
                      cursor_over(statement->unknown.data, statement->unknown.size));
}

static void put_xattrs(struct statement *statement, struct tree *tree)
{
    for (struct cursor xattrs = cursor_over(statement->xattrs.data, statement->xattrs.size); xattrs.left;) {
        const char *name = (const char *)take_blob(&xattrs).at;
        struct cursor value = take_blob(&xattrs), earlier;
        if (tree_get_xattr(tree, statement->inode.uid, name, &earlier) && !same_bytes(earlier, value))
            remarks_add(&tree->header.remarks, REMARK_REPEATED, "xattr", buffer_text(&statement->name));
        tree_set_xattr(tree, &statement->inode, name, value);
    }
}

/* A later extent covers an earlier one. Each leaves at most one more piece than it found, so the work is linear. */
static void put_extents(struct statement *statement, struct tree *tree)
{
    struct inode *inode = &statement->inode;
    uint64_t end = tree->header.incremental && !(inode->stated & STATED_LENGTH) ? MAX_FILE_SIZE : inode->size;
    if (!S_ISREG(inode->mode))
        end = 0;
    for (size_t i = 0; i < statement->extent_count; i++) {
        struct extent extent = statement->extents[i];
        uint64_t expected = inode->stored_bytes + extent.size;
        extent.size = MIN(extent.size, end - MIN(end, extent.file_offset));
        if (extent.size)
            tree_put_extent(tree, inode, extent);
        if (inode->stored_bytes != expected)
            remarks_add(&tree->header.remarks, REMARK_EXTENT, "extent", buffer_text(&statement->name));
    }
}

void statement_put(struct statement *statement, struct tree *tree)
{
    struct inode *inode = &statement->inode;
    if (S_ISLNK(inode->mode))
        tree_set_target(tree, inode, buffer_text(&statement->target));
    tree_set_unknown(tree, inode, inode->uid, cursor_over(statement->unknown.data, statement->unknown.size));
    put_xattrs(statement, tree);
    put_extents(statement, tree);
    if (!tree->header.incremental)
        inode->stated = 0;
    tree_put_inode(tree, inode);
}
