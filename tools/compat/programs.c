#include "tools/compat/programs.h"

#include "tools/cli/output.h"
#include "tools/mounting/mount_options.h"

bool answer_about_program(const struct arguments *arguments)
{
    if (option_given(arguments, "advanced-help"))
        command_print_help(arguments->command, stdout);
    else if (option_given(arguments, "version"))
        puts("reelfs " REELFS_VERSION);
    else
        return false;
    return true;
}

bool take_backend_option(const char *name)
{
    if (is_in(name, "kmi_dk kmi_dki kmi_dk_for_format kmi_dki_for_format kmi_dk_list")) {
        say("-o %s is ignored: the image is NOT encrypted", name);
        return true;
    }
    return is_in(name, "autodump noautodump scsi_lbprotect strict_drive nostrict_drive");
}

static bool take_list(const struct arguments *arguments, char *list)
{
    for (char *value; (value = strsep(&list, ","));) {
        const char *name = strsep(&value, "=");
        if (*name && !take_backend_option(name)) {
            usage_error(arguments, "unknown option -o %s", name);
            return false;
        }
    }
    return true;
}

bool take_backend_options(const struct arguments *arguments)
{
    bool known = true;
    for (size_t i = 0; known && i < arguments->option_count; i++) {
        if (arguments->options[i].spec->letter != 'o')
            continue;
        char *list = xstrdup(arguments->options[i].value);
        known = take_list(arguments, list);
        free(list);
    }
    return known;
}
