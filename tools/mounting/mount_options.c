#include "tools/mounting/mount_options.h"

#include "index/hashes.h"
#include "index/names.h"
#include "tapecore/base/fail.h"
#include "tools/cli/units.h"

#include <unistd.h>

#define DEFAULT_SYNC_MINUTES 5

void mount_options_init(struct mount_options *options)
{
    *options = (struct mount_options){.presentation = {-1, -1, -1, -1}};
}

void mount_options_free(struct mount_options *options)
{
    free(options->image);
    free(options->mount_point);
    free(options->drive_file);
    free(options->key_file);
    free(options->work_directory);
    free(options->capture_directory);
    buffer_free(&options->placement.patterns);
    buffer_free(&options->kernel);
}

char *absolute_path(const char *path)
{
    char *resolved = realpath(path, NULL), *here = resolved || *path == '/' ? NULL : getcwd(NULL, 0);
    if (!resolved)
        resolved = xasprintf("%s%s%s", here ? here : "", here ? "/" : "", path);
    free(here);
    return resolved;
}

bool is_in(const char *name, const char *list)
{
    size_t length = strlen(name);
    for (const char *at = list; length && (at = strstr(at, name)); at++)
        if ((at == list || at[-1] == ' ') && (!at[length] || at[length] == ' '))
            return true;
    return false;
}

static bool take_path(char **field, const char *value)
{
    free(*field);
    *field = *value ? absolute_path(value) : NULL;
    return *field != NULL;
}

/* Not resolved, since /dev/fd/N of a pipe has no other name. It is read before the daemon changes directory. */
void mount_options_set_key_file(struct mount_options *options, const char *path)
{
    free(options->key_file);
    options->key_file = xstrdup(path);
}

static bool take_id(int64_t *field, const char *value, int base, uint64_t limit)
{
    char *end;
    uint64_t number = strtoull(value, &end, base);
    *field = (int64_t)number;
    return *value >= '0' && *value <= '9' && !*end && number <= limit;
}

static bool take_sync_type(struct volume_options *options, const char *value)
{
    uint64_t minutes = DEFAULT_SYNC_MINUTES;
    if (strcasecmp(value, "close") == 0 || strcasecmp(value, "unmount") == 0) {
        options->sync_type = strcasecmp(value, "close") == 0 ? SYNC_AT_CLOSE : SYNC_AT_UNMOUNT;
        return true;
    }
    bool valid = strcasecmp(value, "time") == 0 ||
                 (strncasecmp(value, "time@", 5) == 0 && parse_number(value + 5, &minutes) && minutes <= UINT32_MAX);
    options->sync_type = minutes ? SYNC_BY_TIME : SYNC_AT_UNMOUNT;
    options->sync_interval_s = 60 * minutes;
    return valid;
}

static bool take_hash(unsigned *kinds, const char *value)
{
    enum hash_kind kind = 0;
    while (kind < WRITTEN_HASH_KINDS && strcmp(value, hash_names[kind]) != 0)
        kind++;
    *kinds |= 1U << kind;
    return kind < WRITTEN_HASH_KINDS;
}

static bool take_timing(double *pace, const char *value)
{
    *pace = strcmp(value, "real") == 0;
    return is_in(value, "off real") || (parse_real(value, pace) && *pace <= 1000);
}

/* Returns NULL if it took the option, "" if it does not know it, and else what the value should be. */
static const char *take_valued(struct mount_options *options, const char *name, const char *value)
{
    struct presentation *shown = &options->presentation;
    if (is_in(name, "generation rollback_mount")) {
        options->volume.read_only = true;
        return parse_number(value, &options->volume.generation) && options->volume.generation
                   ? NULL
                   : "a number from 'reelfs log'";
    }
    if (strcmp(name, "sync_type") == 0)
        return take_sync_type(&options->volume, value) ? NULL : "time@MINUTES, close or unmount";
    if (strcmp(name, "hash") == 0)
        return take_hash(&options->volume.hashes, value) ? NULL : "md5, sha1, sha256 or sha512";
    if (strcmp(name, "timing") == 0)
        return take_timing(&options->pace, value) ? NULL : "off, real or a factor such as 0.01";
    if (strcmp(name, "rules") == 0) {
        buffer_free(&options->placement.patterns);
        options->volume.placement = &options->placement;
        return placement_parse(value, &options->placement) ? NULL : "rules such as size=1M/name=*.xml:*.txt";
    }
    if (strcmp(name, "key_file") == 0) {
        mount_options_set_key_file(options, value);
        return *value ? NULL : "a file";
    }
    if (is_in(name, "drive devname"))
        return take_path(name[1] == 'r' ? &options->drive_file : &options->image, value) ? NULL : "a file";
    if (is_in(name, "work_directory capture_index"))
        return take_path(*name == 'w' ? &options->work_directory : &options->capture_directory, value) ? NULL
                                                                                                       : "a directory";
    if (is_in(name, "uid gid"))
        return take_id(*name == 'u' ? &shown->owner : &shown->group, value, 10, UINT32_MAX - 1) ? NULL : "a number";
    if (!is_in(name, "umask fmask dmask"))
        return "";
    int64_t mask;
    bool valid = take_id(&mask, value, 8, 0777);
    shown->file_mask = *name == 'f' || (*name == 'u' && shown->file_mask < 0) ? mask : shown->file_mask;
    shown->directory_mask = *name == 'd' || (*name == 'u' && shown->directory_mask < 0) ? mask : shown->directory_mask;
    return valid ? NULL : "an octal mask";
}

static void add_kernel_option(struct mount_options *options, const char *option)
{
    put_format(&options->kernel, "%s%s", options->kernel.size ? "," : "", option);
}

/* It goes first so that nosuid and nodev outrank it, in whatever order mount(8) passes them on. */
static void trust(struct mount_options *options)
{
    struct buffer others = options->kernel;
    options->kernel = (struct buffer){0};
    add_kernel_option(options, "suid,dev");
    if (others.size)
        add_kernel_option(options, buffer_text(&others));
    buffer_free(&others);
}

static int take_option(struct mount_options *options, char *name, struct tape_error *error)
{
    /* From fstab and mount(8), and from scripts for other LTFS software. */
    static const char meaningless[] = "defaults auto noauto user users nouser owner group nofail _netdev comment async "
                                      "atime noatime relatime strictatime nodiratime lazytime "
                                      "default_permissions eject noeject min_pool_size max_pool_size tape_backend "
                                      "iosched_backend volname verbose trace syslogtrace fulltrace quiet config_file "
                                      "kmi_backend scsi_append_only_mode big_writes";
    char *value = strchr(name, '=');
    if (value)
        *value++ = 0;
    if (!*name || is_in(name, meaningless) || starts_with(name, "x-"))
        return 0;
    if (strcmp(name, "remount") == 0)
        return FAIL(error, EINVAL, "a remount is for mount(8): mount -o remount,ro DIR");
    const char *expected = take_valued(options, name, value ? value : "");
    if (!value && is_in(name, "ro rw")) {
        options->volume.read_only = name[1] == 'o' || options->volume.generation;
    } else if (!value && strcmp(name, "capture_index") == 0) {
        options->capture_last_index = true;
    } else if (strcmp(name, "passphrase") == 0) {
        options->asks_passphrase = true;
        if (value)
            return FAIL(error, EINVAL, "-o passphrase takes no value; it asks on the terminal");
    } else if (!value && strcmp(name, "trust") == 0) {
        trust(options);
    } else if (!value &&
               is_in(name, "allow_other allow_root auto_unmount suid nosuid dev nodev exec noexec sync dirsync")) {
        add_kernel_option(options, name);
    } else if (expected && *expected) {
        return FAIL(error, EINVAL, "-o %s takes %s, not '%s'", name, expected, value ? value : "");
    } else if (expected && !options->sloppy) {
        return FAIL(error, EINVAL, "unknown mount option '%s'", name);
    }
    return 0;
}

int mount_options_parse(struct mount_options *options, const char *list, struct tape_error *error)
{
    char *copy = xstrdup(list), *rest = copy;
    int status = 0;
    for (char *option; !status && (option = strsep(&rest, ","));)
        status = take_option(options, option, error);
    free(copy);
    return status;
}
