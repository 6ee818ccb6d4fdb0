#include "tools/commands/ls/ls.h"

#include "index/incremental.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/images/file_facts.h"

/* A file that waits to be sorted. Whole paths would take memory by the square of the depth. */
struct held {
    struct extent first; /* on the tape; zeros if it has no data */
    uint64_t inode, uid;
    size_t parent; /* its place in `held` plus 1, or 0 if the directory is not listed */
    size_t rest;   /* of the path, behind the parent's: an offset in `names` */
};

struct ls {
    struct input input;
    struct ls_style style;
    bool recursive, by_tape;
    unsigned hash;     /* the kind to print, or HASH_KINDS */
    uint64_t unhashed; /* files that lack it */
    struct held *held;
    size_t held_count;
    struct buffer names;
    struct uid_map places; /* by inode: where in `held` it came last, plus 1 */
};

static void print_file(struct ls *ls, const struct selected *file)
{
    if (ls->hash == HASH_KINDS)
        ls_print(&ls->input, &ls->style, file);
    else if (S_ISREG(file->inode->mode))
        ls->unhashed += !ls_print_hash(ls->input.tree, ls->hash, file);
}

static void hold(struct ls *ls, const struct selected *file)
{
    size_t parent = uid_map_get(&ls->places, file->directory), earlier = uid_map_get(&ls->places, file->inode->uid);
    struct held held = {.inode = file->inode->uid, .uid = file->entry->uid, .parent = parent, .rest = ls->names.size};
    const char *rest = parent ? file->entry->name : file->path;
    put_bytes(&ls->names, rest, strlen(rest) + 1);
    if (earlier)
        held.first = ls->held[earlier - 1].first;
    for (struct extent extent = {0}; !earlier && next_extent_of(ls->input.tree, held.inode, &extent);)
        if (!held.first.size || compare_on_tape(&extent, &held.first) < 0)
            held.first = extent;
    *ARRAY_PUSH(ls->held, ls->held_count) = held;
    if (file->inode->links > 1)
        uid_map_set(&ls->places, held.inode, ls->held_count);
}

static int list_file(void *context, const struct selected *file, struct tape_error *error)
{
    struct ls *ls = context;
    if (ls->by_tape || ls->style.json || ls->style.extents || ls->hash != HASH_KINDS || S_ISLNK(file->inode->mode))
        TRY(only_host_failure(tree_load_inode(ls->input.tree, file->inode->uid, error)));
    if (ls->by_tape)
        hold(ls, file);
    else
        print_file(ls, file);
    return 0;
}

static int list_operand(void *context, const struct selected *file, struct tape_error *error)
{
    struct ls *ls = context;
    bool opens = S_ISDIR(file->inode->mode) && (ls->recursive || !file->by_pattern);
    if (!opens || file->by_pattern)
        TRY(list_file(ls, file, error));
    return opens ? select_beneath(ls->input.tree, file, ls->recursive, list_file, ls, error) : 0;
}

static int compare_held(const void *left, const void *right, void *all)
{
    const struct held *held = all, *a = held + *(const size_t *)left, *b = held + *(const size_t *)right;
    int order = compare_on_tape(&a->first, &b->first);
    return order ? order : COMPARE(a, b);
}

static void put_held_path(struct buffer *to, const struct ls *ls, const struct held *held)
{
    size_t steps[MAX_DEPTH + 1], count = 0;
    for (steps[count++] = held->rest; held->parent && count < COUNT_OF(steps); steps[count++] = held->rest)
        held = &ls->held[held->parent - 1];
    while (count--) {
        put_text(to, (const char *)ls->names.data + steps[count]);
        put_text(to, count ? "/" : "");
    }
}

static void print_held(struct ls *ls)
{
    size_t *order = xcalloc(ls->held_count + 1, sizeof *order);
    for (size_t i = 0; i < ls->held_count; i++)
        order[i] = i;
    qsort_r(order, ls->held_count, sizeof *order, compare_held, ls->held);
    struct buffer path = {0};
    struct entry entry = {0};
    struct inode inode;
    for (size_t i = 0; i < ls->held_count; i++, path.size = 0) {
        const struct held *held = &ls->held[order[i]];
        put_held_path(&path, ls, held);
        entry.uid = held->uid;
        struct selected file = {.path = buffer_text(&path), .entry = &entry, .inode = &inode};
        if (tree_get_inode(ls->input.tree, held->inode, &inode))
            print_file(ls, &file);
    }
    buffer_free(&path);
    free(order);
    free(ls->held);
    buffer_free(&ls->names);
    uid_map_free(&ls->places);
}

static int apply_increments(const struct arguments *arguments, struct tree *tree)
{
    for (size_t i = 0; i < arguments->option_count; i++) {
        const struct given_option *option = &arguments->options[i];
        if (strcmp(option->spec->name, "apply") != 0)
            continue;
        struct tree increment;
        struct tape_error error;
        int status = index_file_read(option->value, &increment, &error);
        remarks_free(&tree->header.remarks);
        if (!status)
            status = index_apply_increment(tree, &increment, &error);
        index_file_tell_remarks(option->value, tree);
        tree_free(&increment);
        if (status)
            return complain(option->value, &error);
    }
    return EXIT_SUCCESS;
}

static int list_operands(const struct arguments *arguments, struct ls *ls)
{
    int status = EXIT_SUCCESS;
    struct tape_error error;
    for (int i = 1; i < MAX(arguments->count, 2); i++)
        if (select_files(ls->input.tree, i < arguments->count ? arguments->operands[i] : "", list_operand, ls, &error))
            status = complain(arguments->operands[0], &error);
    print_held(ls);
    if (!ls->unhashed)
        return status;
    say("%s: left out %s without a %s hash; 'reelfs copy --hash' adds them", arguments->operands[0],
        show_count(ls->unhashed, "file").text, hash_names[ls->hash]);
    return EXIT_FAILURE;
}

static int run(const struct arguments *arguments)
{
    static const char *const orders[] = {"name", "tape"};
    struct volume_options options = {0};
    unsigned order = 0, hash = HASH_KINDS;
    if (!option_generation(arguments, &options.generation) ||
        !option_choice(arguments, "sort", orders, COUNT_OF(orders), &order) ||
        !option_choice(arguments, "hash", hash_names, WRITTEN_HASH_KINDS, &hash))
        return EXIT_USAGE;
    struct ls ls = {.style = {option_given(arguments, "long"), option_given(arguments, "extents"),
                              option_given(arguments, "json"), use_colour()},
                    .recursive = option_given(arguments, "recursive"),
                    .by_tape = order == 1,
                    .hash = hash};
    if (hash != HASH_KINDS && (ls.style.is_long || ls.style.extents || ls.style.json))
        return usage_error(arguments, "--hash has a form of its own; --json gives hashes among the attributes");
    struct tape_error error;
    struct key_source key = key_source_of(arguments);
    int status = input_open(&ls.input, arguments->operands[0], &key, options, &error)
                     ? complain(arguments->operands[0], &error)
                     : apply_increments(arguments, ls.input.tree);
    if (!status)
        status = list_operands(arguments, &ls);
    input_close(&ls.input);
    return status;
}

const struct command ls_command = {
    .name = "ls",
    .operands = "IMAGE|INDEX.xml [PATH...]",
    .summary = "List files without mounting",
    .details = "Paths count from the volume's root, and may be quoted shell patterns. A directory that is named is\n"
               "opened; one that a pattern matches is opened only with -R. Times are UTC. --json gives one object a\n"
               "line, with every fact. An incremental index by itself lists the entries that it adds or changes.",
    .example = "reelfs ls -l --extents --sort tape backup.tape 'photos/*.jpg'",
    .options =
        (const struct option_spec[]){
            {"long", 'l', NULL, "show mode, links, owner, group, size and time of modification"},
            {"recursive", 'R', NULL, "list all that is beneath a directory"},
            {"extents", 0, NULL, "show where the data is: partition, block, wrap and distance along the tape"},
            {"hash", 0, "NAME", "print stored hashes, for sha256sum -c and its like: md5, sha1, sha256 or sha512"},
            {"sort", 0, "name|tape", "tape is by where a file's data starts; files without any come first"},
            GENERATION_OPTION,
            {"apply", 0, "INCREMENTAL.xml", "first apply an incremental index; may be repeated, oldest first"},
            KEY_OPTIONS,
            JSON_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = -1,
    .run = run,
};
