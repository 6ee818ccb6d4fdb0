#ifndef TOOLS_COMMANDS_COMMANDS_H
#define TOOLS_COMMANDS_COMMANDS_H

#include "tools/cli/command.h"

/* Volumes. */
extern const struct command format_command;
extern const struct command mount_command;
extern const struct command unmount_command;
extern const struct command info_command;
extern const struct command index_command;
extern const struct command check_command;

/* Files and history. */
extern const struct command ls_command;
extern const struct command find_command;
extern const struct command extract_command;
extern const struct command copy_command;
extern const struct command log_command;
extern const struct command diff_command;
extern const struct command rollback_command;
extern const struct command map_command;

/* Other LTFS software. */
extern const struct command import_command;
extern const struct command export_command;
extern const struct command mkltfs_command;
extern const struct command ltfs_command;
extern const struct command ltfsck_command;

/* Linux. */
extern const struct command mount_helper_command;
extern const struct command mount_subtype_helper_command;
extern const struct command unmount_helper_command;
extern const struct command mkfs_command;
extern const struct command fsck_command;

/* The drive and the tape. */
extern const struct command cm_command;
extern const struct command dump_command;
extern const struct command seal_command;
extern const struct command damage_command;
extern const struct command drive_command;
extern const struct command library_command;
extern const struct command serve_command;
extern const struct command mt_command;
extern const struct command rmt_command;
extern const struct command rsh_command;

/* What `reelfs unmount` does; gives the exit status. If `quiet`, a bind mount that stays is not mentioned. */
int unmount_path(const char *path, bool lazy, bool quiet);

/* All of them in the order of the help, and then NULL. */
extern const struct command *const commands[];

#endif
