#include "tools/commands/extract/metadata.h"

#include "fs/volume/acl.h"
#include "fs/volume/xattrs.h"
#include "tapecore/base/fail.h"
#include "tools/images/file_facts.h"

#include <fcntl.h>
#include <sys/xattr.h>
#include <unistd.h>

#define CAPABILITIES "security.capability"

static void set_attribute(struct restorer *restorer, struct host_file file, const char *name, struct cursor value)
{
    bool is_privilege = strcmp(name, CAPABILITIES) == 0;
    if (is_privilege && restorer->unprivileged)
        return;
    /* Linux has no call that sets an attribute relative to a directory. */
    char *path = file.name ? xasprintf("/proc/self/fd/%d/%s", file.fd, file.name) : NULL;
    if (path ? lsetxattr(path, name, value.at, value.left, 0) : fsetxattr(file.fd, name, value.at, value.left, 0))
        restorer->attributes_refused++;
    else if (is_privilege)
        restorer->granted[PRIVILEGE_CAPABILITIES] = true;
    free(path);
}

/* The access ACL comes last, since it may take away the right to set the others. */
static void set_attributes(struct restorer *restorer, struct host_file file, const struct inode *inode)
{
    struct xattr xattr;
    for (xattr.name[0] = 0; tree_next_xattr(restorer->tree, inode->uid, &xattr);)
        if (xattr_suits(xattr.name, inode->mode) && strcmp(xattr.name, ACCESS_ACL) != 0)
            set_attribute(restorer, file, xattr.name, xattr.value);
    if (tree_get_xattr(restorer->tree, inode->uid, ACCESS_ACL, &xattr.value))
        set_attribute(restorer, file, ACCESS_ACL, xattr.value);
}

static bool set_owner(struct host_file file, const struct inode *inode)
{
    /* To chown, all ones means "leave it". */
    return inode->owner != UINT32_MAX && inode->group != UINT32_MAX &&
           !(file.name ? fchownat(file.fd, file.name, inode->owner, inode->group, AT_SYMLINK_NOFOLLOW)
                       : fchown(file.fd, inode->owner, inode->group));
}

/* On a directory, the bit only passes its group on to new files. */
static bool is_set_id(const struct inode *inode, mode_t mode)
{
    return !S_ISDIR(inode->mode) && mode & (S_ISUID | S_ISGID);
}

int restore_metadata(struct restorer *restorer, struct host_file file, const struct inode *inode,
                     struct tape_error *error)
{
    mode_t mode = inode->mode & (inode->posix ? 07777 : 0777 & ~restorer->umask);
    struct cursor value;
    if (restorer->unprivileged &&
        (is_set_id(inode, mode) || tree_get_xattr(restorer->tree, inode->uid, CAPABILITIES, &value))) {
        restorer->withheld++;
        mode &= ~(mode_t)(S_ISUID | S_ISGID);
    }
    if (inode->posix && !set_owner(file, inode)) {
        restorer->owners_refused++;
        /* The program would otherwise run as whoever extracted it. */
        mode &= ~(mode_t)(S_ISUID | S_ISGID);
    }
    restorer->granted[PRIVILEGE_SET_ID] = is_set_id(inode, mode);
    restorer->granted[PRIVILEGE_DEVICE] = is_device(inode->mode);
    restorer->granted[PRIVILEGE_CAPABILITIES] = false;
    set_attributes(restorer, file, inode);
    if (!S_ISLNK(inode->mode) &&
        (file.name ? fchmodat(file.fd, file.name, mode, AT_SYMLINK_NOFOLLOW) : fchmod(file.fd, mode)))
        return FAIL_ERRNO(error, "cannot set its mode");
    const struct timespec times[] = {inode->accessed, inode->modified};
    if (file.name ? utimensat(file.fd, file.name, times, AT_SYMLINK_NOFOLLOW) : futimens(file.fd, times))
        return FAIL_ERRNO(error, "cannot set its times");
    return 0;
}
