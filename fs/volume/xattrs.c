#include "fs/volume/xattrs.h"

#include "fs/volume/acl.h"
#include "fs/volume/files.h"
#include "fs/volume/hashing.h"
#include "fs/volume/ltfs_xattrs.h"
#include "fs/volume/room.h"
#include "fs/volume/state.h"
#include "fs/volume/unnamed.h"
#include "index/names.h"
#include "index/timestamp.h"
#include "index/xml_bounds.h"
#include "tapecore/base/fail.h"

#include <linux/limits.h>
#include <sys/xattr.h>

bool xattr_suits(const char *name, uint32_t mode)
{
    if (strcmp(name, UNNAMED_XATTR) == 0)
        return false;
    return strlen(name) <= XATTR_NAME_MAX && (S_ISREG(mode) || S_ISDIR(mode) || !starts_with(name, USER_PREFIX));
}

int volume_get_xattr(struct volume *volume, uint64_t uid, const char *name, struct buffer *value,
                     struct tape_error *error)
{
    struct cursor stored;
    if (ltfs_xattr_is_computed(name))
        return ltfs_xattr_get(volume, uid, name, value, error);
    if (hashing_keeps(volume, name))
        hashing_settle(volume, uid);
    if (!tree_get_xattr(&volume->tree, uid, name, &stored))
        return volume_missing(volume, ENODATA, error);
    put_bytes(value, stored.at, stored.left);
    return 0;
}

int volume_list_xattrs(struct volume *volume, uint64_t uid, bool privileged, struct buffer *names,
                       struct tape_error *error)
{
    struct inode inode;
    struct xattr xattr;
    TRY(volume_get_inode(volume, uid, &inode, error));
    for (xattr.name[0] = 0; tree_next_xattr(&volume->tree, uid, &xattr);)
        if (xattr_suits(xattr.name, inode.mode) && !ltfs_xattr_is_computed(xattr.name) &&
            !hashing_keeps(volume, xattr.name) && (privileged || !starts_with(xattr.name, "trusted.")))
            put_bytes(names, xattr.name, strlen(xattr.name) + 1);
    return store_check(&volume->tree.store, error);
}

static int get_inode_to_change(struct volume *volume, uint64_t uid, struct inode *inode, struct tape_error *error)
{
    TRY(volume_get_inode(volume, uid, inode, error));
    inode->changed = timestamp_now();
    return S_ISDIR(inode->mode) ? 0 : volume_check_new(volume, uid, error);
}

static int check_name(const char *name, struct tape_error *error)
{
    const char *dot = strchr(name, '.');
    if (!starts_with(name, USER_PREFIX) && !starts_with(name, "trusted.") && !starts_with(name, "security.") &&
        strcmp(name, ACCESS_ACL) != 0 && strcmp(name, DEFAULT_ACL) != 0)
        return FAIL(error, EOPNOTSUPP, "Linux has no such namespace of attributes");
    return dot && dot[1] && strlen(name) <= XATTR_NAME_MAX
               ? 0
               : FAIL(error, EINVAL, "an attribute's name has 1 to 255 bytes");
}

int volume_set_xattr(struct volume *volume, uint64_t uid, const char *name, struct cursor value, int flags,
                     struct tape_error *error)
{
    struct inode inode;
    struct cursor old;
    if (ltfs_xattr_is_reserved(name))
        return ltfs_xattr_set(volume, uid, name, value, error);
    TRY(check_name(name, error));
    bool exists = tree_get_xattr(&volume->tree, uid, name, &old);
    if (flags & (exists ? XATTR_CREATE : XATTR_REPLACE))
        return volume_missing(volume, exists ? EEXIST : ENODATA, error);
    if (value.left > MAX_XATTR_BYTES)
        return FAIL(error, E2BIG, "an attribute's value has at most %zu bytes", MAX_XATTR_BYTES);
    TRY(get_inode_to_change(volume, uid, &inode, error));
    if (starts_with(name, HASH_PREFIX))
        TRY(tree_load_inode(&volume->tree, uid, error));
    TRY(volume_begin_change(volume, xattr_xml_bound(name, value) * inode_copies(&inode), error));
    if (strcmp(name, ACCESS_ACL) == 0) {
        volume_adopt(volume, &inode);
        acl_set(&volume->tree, &inode, value);
    } else {
        hashing_note_xattr(volume, &inode, name, value);
        tree_set_xattr(&volume->tree, &inode, name, value);
    }
    tree_put_inode(&volume->tree, &inode);
    return store_check(&volume->tree.store, error);
}

int volume_remove_xattr(struct volume *volume, uint64_t uid, const char *name, struct tape_error *error)
{
    struct inode inode;
    struct cursor old;
    if (ltfs_xattr_is_computed(name) || strcmp(name, UNNAMED_XATTR) == 0)
        return FAIL(error, EACCES, "%s is LTFS's own, and cannot be removed", name);
    if (!tree_get_xattr(&volume->tree, uid, name, &old))
        return starts_with(name, "system.posix_acl_") ? store_check(&volume->tree.store, error)
                                                      : volume_missing(volume, ENODATA, error);
    TRY(get_inode_to_change(volume, uid, &inode, error));
    TRY(volume_begin_removal(volume, error));
    tree_remove_xattr(&volume->tree, &inode, name);
    tree_put_inode(&volume->tree, &inode);
    return store_check(&volume->tree.store, error);
}
