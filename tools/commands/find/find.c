/* Workers search several sources at once, and the hits are printed in the order of the sources. */
#include "index/names.h"
#include "index/xml_parser.h"
#include "tapecore/base/fail.h"
#include "tapecore/base/pool.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/commands/find/search.h"

#include <dirent.h>
#include <fnmatch.h>

/* It bounds the hits that wait in memory. */
#define SOURCES_AHEAD ((size_t)POOL_MAX_WORKERS + 1)

struct finding {
    struct query query;
    struct key_source key;
    struct cartridge_key last_key;
    struct source *sources;
    size_t count;
    _Atomic size_t turn; /* the source that may print */
};

struct source {
    struct job job;
    struct hits hits;
    struct finding *finding;
    char *path;
    bool is_named;           /* by an operand, and not by its directory */
    struct tape_error error; /* has a code if it failed */
};

static void print_hits(struct hits *hits)
{
    if (hits->lines.size)
        fwrite(hits->lines.data, 1, hits->lines.size, stdout);
    hits->lines.size = 0;
}

static void drain(struct hits *hits)
{
    const struct source *source = (struct source *)((char *)hits - offsetof(struct source, hits));
    if (hits->lines.size >= 64 * KIB && source == &source->finding->sources[source->finding->turn])
        print_hits(hits);
}

/* A library has blank, raw and cleaning cartridges too. The last do not load, and fail as a file that is no image does.
 */
static bool holds_no_volume(const struct input *input, const struct tape_error *error)
{
    struct tape_cartridge_status cartridge;
    if (!input->cartridge.drive)
        return error->code == EMEDIUMTYPE && strstr(error->message, "is a cleaning cartridge");
    tape_cartridge_status(input->cartridge.drive, &cartridge);
    return error->code == EMEDIUMTYPE || cartridge.partitions != ROLES;
}

static void search_source(struct job *job, unsigned worker)
{
    (void)worker;
    struct source *source = (struct source *)job;
    struct finding *finding = source->finding;
    struct input input;
    struct tape_error error;
    if (source->error.code)
        return;
    int status = input_open(&input, source->path, &finding->key, (struct volume_options){0}, &error);
    if (input.cartridge.key.is_set)
        finding->last_key = input.cartridge.key;
    if (!status) {
        input.tree->store.page_limit = 16 * USUAL_PAGE_LIMIT;
        status = search_input(&finding->query, source->path, &input, &source->hits, &error);
    }
    if (status && (source->is_named || !holds_no_volume(&input, &error)))
        source->error = error;
    input_close(&input);
}

static struct source *add_source(struct finding *finding, char *path, bool is_named)
{
    struct source *source = ARRAY_PUSH(finding->sources, finding->count);
    *source = (struct source){
        .job = {.run = search_source}, .hits = {.drain = drain}, .finding = finding, .is_named = is_named};
    source->path = path;
    return source;
}

static int is_source_name(const struct dirent *entry)
{
    static const char *const patterns[] = {"*.tape", "*.xml", "*.xml.gz", "*.schema", "*.schema.gz"};
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], entry->d_name, FNM_PERIOD) == 0)
            return true;
    return false;
}

static void add_directory(struct finding *finding, const char *path)
{
    struct dirent **entries = NULL;
    struct tape_error error;
    size_t before = finding->count;
    int count = scandir(path, &entries, is_source_name, alphasort);
    if (count < 0)
        error_format_errno(&error, "cannot list it");
    else
        error_format(&error, ENOENT, "the directory has no image (*.tape) and no index file (*.xml, *.schema)");
    for (int i = 0; i < count; i++) {
        struct stat facts;
        char *inner = xasprintf("%s%s%s", path, path[strlen(path) - 1] == '/' ? "" : "/", entries[i]->d_name);
        if (stat(inner, &facts) || S_ISREG(facts.st_mode))
            add_source(finding, inner, false);
        else
            free(inner);
        free(entries[i]);
    }
    free(entries);
    if (finding->count == before)
        add_source(finding, xstrdup(path), true)->error = error;
}

/* With a key they are taken one at a time, so that it is read, or asked for, only when the last one does not fit. */
static int search_all(struct finding *finding)
{
    struct pool *pool = key_is_given(&finding->key) ? NULL : pool_create();
    int status = EXIT_SUCCESS;
    xml_parser_prepare();
    for (size_t submitted = 0; finding->turn < finding->count; finding->turn++) {
        struct source *source = &finding->sources[finding->turn];
        while (pool && submitted < MIN(finding->count, finding->turn + SOURCES_AHEAD))
            pool_submit(pool, &finding->sources[submitted++].job);
        if (pool)
            pool_wait(pool, &source->job);
        else
            search_source(&source->job, 0);
        print_hits(&source->hits);
        fflush(stdout);
        if (source->error.code)
            status = complain(source->path, &source->error);
        buffer_free(&source->hits.lines);
        free(source->path);
    }
    if (pool)
        pool_destroy(pool);
    return status;
}

static const char *from_root(const char *pattern)
{
    while (*pattern == '/' || starts_with(pattern, "./"))
        pattern++;
    return pattern;
}

static bool take_query(const struct arguments *arguments, struct query *query)
{
    for (size_t i = 0; i < arguments->option_count; i++) {
        const char *name = arguments->options[i].spec->name, *value = arguments->options[i].value;
        if (strcmp(name, "name") == 0 && strchr(value, '/'))
            return !usage_error(arguments, "no name has a slash; --path matches whole paths");
        if (strcmp(name, "name") == 0)
            *ARRAY_PUSH(query->names, query->name_count) = value;
        if (strcmp(name, "path") == 0)
            *ARRAY_PUSH(query->paths, query->path_count) = from_root(value);
        if (strcmp(name, "hash") != 0)
            continue;
        struct wanted_hash *hash = ARRAY_PUSH(query->hashes, query->hash_count);
        hash->size = hash_parse(cursor_over(value, strlen(value)), hash->digest);
        if (!hash->size)
            return !usage_error(arguments, "--hash takes a whole hash in hexadecimal, not '%s'", value);
    }
    query->match_flags = option_given(arguments, "ignore-case") ? FNM_CASEFOLD : 0;
    query->is_long = option_given(arguments, "long");
    query->json = option_given(arguments, "json");
    return true;
}

static int run(const struct arguments *arguments)
{
    struct finding finding = {.key = key_source_of(arguments)};
    finding.key.is_optional = true;
    finding.key.known = &finding.last_key;
    bool is_valid = take_query(arguments, &finding.query);
    for (int i = 0; is_valid && i < arguments->count; i++) {
        struct stat facts;
        if (stat(arguments->operands[i], &facts) == 0 && S_ISDIR(facts.st_mode))
            add_directory(&finding, arguments->operands[i]);
        else
            add_source(&finding, xstrdup(arguments->operands[i]), true);
    }
    int status = is_valid ? search_all(&finding) : EXIT_USAGE;
    key_wipe(&finding.last_key);
    free(finding.sources);
    free(finding.query.names);
    free(finding.query.paths);
    free(finding.query.hashes);
    return status;
}

const struct command find_command = {
    .name = "find",
    .operands = "IMAGE|INDEX.xml|DIR...",
    .summary = "Search many cartridges for files, by name, path or hash",
    .details = "Each hit is a line with its source and its path, and a tab between. It reads only indexes. A DIR is a\n"
               "library, or any directory of images (*.tape) and index files (*.xml, *.schema, also gzipped).\n"
               "A file must match each kind of option that is given, and any one of a kind that is repeated.\n"
               "A source that cannot be read is reported, the rest are searched, and the exit status is 1.",
    .example = "reelfs find --name '*.mov' --path 'projects/2024/*' library/ shelf/",
    .options =
        (const struct option_spec[]){
            {"name", 0, "GLOB", "a shell pattern for the last part of the path"},
            {"path", 0, "GLOB", "one for the whole path from the volume's root; * matches slashes too"},
            {"hash", 0, "HEX", "a stored hash of any kind"},
            {"ignore-case", 'i', NULL, "of the letters A to Z in patterns"},
            {"long", 'l', NULL, "also show the size, and the time of modification in UTC"},
            KEY_OPTIONS,
            JSON_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = -1,
    .run = run,
};
