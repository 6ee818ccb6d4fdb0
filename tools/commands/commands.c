#include "tools/commands/commands.h"

const struct command *const commands[] = {
    /* Volumes. */
    &format_command,
    &mount_command,
    &unmount_command,
    &info_command,
    &index_command,
    &check_command,

    /* Files and history. */
    &ls_command,
    &find_command,
    &extract_command,
    &copy_command,
    &log_command,
    &diff_command,
    &rollback_command,
    &map_command,

    /* Other LTFS software. */
    &import_command,
    &export_command,
    &mkltfs_command,
    &ltfs_command,
    &ltfsck_command,

    /* Linux. */
    &mount_helper_command,
    &mount_subtype_helper_command,
    &unmount_helper_command,
    &mkfs_command,
    &fsck_command,

    /* The drive and the tape. */
    &cm_command,
    &dump_command,
    &seal_command,
    &damage_command,
    &drive_command,
    &library_command,
    &serve_command,
    &mt_command,
    &rmt_command,
    &rsh_command,

    NULL,
};
