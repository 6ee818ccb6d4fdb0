#include "tools/compat/rollback_points.h"

#include "fs/volume/indexes.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"

#define INDENT "            "

struct listing {
    const struct layout *layout;
    bool in_full;
};

static void print_line(const char *text)
{
    printf(INDENT);
    print_escaped(text);
    putchar('\n');
}

static void print_location(const struct layout *layout, struct location location)
{
    struct tape_position position;
    struct tape_error foreign;
    layout_position(layout, location, &position, &foreign);
    printf("(%u, %ju)", position.partition, (uintmax_t)position.object);
}

/* The volume's name is that of the root directory, so the whole index has to be read. */
static void print_details(const struct layout *layout, struct location location)
{
    struct tree tree;
    struct tape_error error;
    if (index_load(layout, location, &tree, &error)) {
        print_line(error.message);
        tree_free(&tree);
        return;
    }
    const struct index_header *header = &tree.header;
    const char *patterns = (const char *)header->placement.patterns.data;
    struct buffer line = {0};
    put_format(&line, "%s, \"%s\"", header->version ? header->version : "", header->creator ? header->creator : "");
    print_line(buffer_text(&line));
    print_line(header->name ? header->name : "No Volume Name");
    line.size = 0;
    put_format(&line, "[%s] %ju", header->policy_is_fixed ? "Not allowed" : "  Allowed  ",
               (uintmax_t)header->placement.size);
    for (size_t at = 0; at < header->placement.patterns.size; at += strlen(patterns + at) + 1)
        put_format(&line, " %s", patterns + at);
    print_line(buffer_text(&line));
    buffer_free(&line);
    tree_free(&tree);
}

static bool print_point(void *context, const struct index_header *header)
{
    const struct listing *listing = context;
    struct tm local = {0};
    char date[64];
    localtime_r(&header->updated.tv_sec, &local);
    strftime(date, sizeof date, "%F %T", &local);
    printf("%10ju: %s.%09ld %-8s ", (uintmax_t)header->generation, date, header->updated.tv_nsec,
           local.tm_zone ? local.tm_zone : "");
    print_location(listing->layout, header->location);
    printf(header->previous.partition ? "->" : " <<Initial Index>>");
    if (header->previous.partition)
        print_location(listing->layout, header->previous);
    putchar('\n');
    if (listing->in_full)
        print_details(listing->layout, header->location);
    print_line(header->comment ? header->comment : "No commit message");
    return true;
}

int print_rollback_points(const struct layout *layout, bool in_full, struct tape_error *error)
{
    printf("Generation: Date       Time               Zone     SelfPtr->BackPtr (Part, Pos)\n");
    for (enum role role = 0; role < ROLES; role++)
        TRY(indexes_visit(layout, role, print_point, &(struct listing){layout, in_full}, error));
    return 0;
}
