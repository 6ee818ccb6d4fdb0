#include "tools/compat/rollback_points.h"

#include "fs/volume/indexes.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"
#include "tools/mounting/capture.h"

#define INDENT "            "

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

static void print_point(const struct layout *layout, const struct index_header *point, bool in_full)
{
    struct tm local = {0};
    char date[64];
    localtime_r(&point->updated.tv_sec, &local);
    strftime(date, sizeof date, "%F %T", &local);
    printf("%10ju: %s.%09ld %-8s ", (uintmax_t)point->generation, date, point->updated.tv_nsec,
           local.tm_zone ? local.tm_zone : "");
    print_location(layout, point->location);
    printf(point->previous.partition ? "->" : " <<Initial Index>>");
    if (point->previous.partition)
        print_location(layout, point->previous);
    putchar('\n');
    if (in_full)
        print_details(layout, point->location);
    print_line(point->comment ? point->comment : "No commit message");
}

static int capture_point(const struct layout *layout, const struct index_header *point, struct tape_error *error)
{
    struct tree tree;
    int status = index_load(layout, point->location, &tree, error);
    if (!status && !capture_index(".", layout->drive, &tree, CAPTURE_BY_GENERATION))
        status = FAIL(error, EIO, "the file was not written");
    tree_free(&tree);
    return status ? FAIL_WITHIN(error, "cannot capture generation %ju", (uintmax_t)point->generation) : 0;
}

/* An index that cannot be captured does not stop the others, which are what a salvage is after. */
int print_rollback_points(const struct layout *layout, const struct points_request *request, struct tape_error *error)
{
    struct index_header *points = NULL;
    size_t count = 0;
    int status = 0;
    for (enum role role = 0; !status && role < ROLES; role++)
        for (struct index_scan scan = {.layout = layout, .role = role, .with_text = true};
             (status = index_scan_next(&scan, error)) > 0;)
            *ARRAY_PUSH(points, count) = scan.header;
    printf("Generation: Date       Time               Zone     SelfPtr->BackPtr (Part, Pos)\n");
    bool captured = false;
    for (size_t i = 0; i < count; i++) {
        struct index_header *point = &points[request->oldest_first ? count - 1 - i : i];
        struct tape_error later;
        print_point(layout, point, request->in_full);
        if (request->capture && (!request->captured_generation || request->captured_generation == point->generation)) {
            int step = capture_point(layout, point, status ? &later : error);
            status = status ? status : step;
            captured = true;
        }
        header_free(point);
    }
    free(points);
    return !status && request->capture && !captured ? FAIL(error, ENOENT, "there is no such index to capture") : status;
}
