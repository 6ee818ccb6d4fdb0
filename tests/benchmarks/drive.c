/* The drive in emulated time: mean time to data, and write throughput with each fault of the head.
 * No figure depends on the machine. Usage: drive [TYPE [DATA_SETS]] */
#include "tapecore/base/fail.h"
#include "tapecore/base/random.h"
#include "tapecore/cartridge/space.h"
#include "tapecore/format/types.h"
#include "tapecore/transport/transport.h"

#include <stdio.h>

#define SEEKS 100000

/* From the beginning of a full tape to a random data set. */
static double mean_time_to_data(const struct tape_type *type, bool coarse_directory)
{
    struct geometry geometry = geometry_for_length(type, type->length_m * (uint64_t)1000000);
    struct random random = {1};
    double total = 0;
    for (unsigned i = 0; i < SEEKS; i++) {
        struct tape_head head = {.coarse_directory = coarse_directory};
        struct tape_log log = {0};
        transport_seek(&(struct transport){.geometry = &geometry, .head = &head, .log = &log},
                       random_below(&random, geometry.positions));
        total += log.seconds;
    }
    return total / SEEKS;
}

static void print_times_to_data(void)
{
    printf("Mean time to data, seconds\n%-6s %16s %16s\n", "type", "high resolution", "volume map only");
    for (size_t i = 0; tape_type_at(i); i++) {
        const struct tape_type *type = tape_type_at(i);
        if (!type->cleaning)
            printf("%-6s %16.1f %16.1f\n", type->name, mean_time_to_data(type, false), mean_time_to_data(type, true));
    }
}

/* Nothing is read back, so only the image's slots are kept. */
struct sink {
    struct tape_storage storage;
    uint8_t *slots;
    uint64_t size;
};

static int sink_read(struct tape_storage *storage, void *bytes, size_t size, uint64_t offset)
{
    if (offset + size <= SPACE_START)
        memcpy(bytes, ((struct sink *)storage)->slots + offset, size);
    else
        memset(bytes, 0, size);
    return 0;
}

static int sink_write(struct tape_storage *storage, const void *bytes, size_t size, uint64_t offset)
{
    if (offset + size <= SPACE_START)
        memcpy(((struct sink *)storage)->slots + offset, bytes, size);
    return 0;
}

static int sink_sync(struct tape_storage *storage)
{
    (void)storage;
    return 0;
}

static int sink_resize(struct tape_storage *storage, uint64_t size)
{
    ((struct sink *)storage)->size = size;
    return 0;
}

static int sink_size(struct tape_storage *storage, uint64_t *size)
{
    *size = ((struct sink *)storage)->size;
    return 0;
}

static int stream(struct tape_drive *drive, const struct tape_type *type, const struct tape_head *head,
                  uint64_t data_sets, struct tape_error *error)
{
    static const uint8_t record[MIB];
    TRY(tape_partition(drive, NULL, 1, error));
    tape_set_head(drive, head);
    struct tape_log before, after;
    tape_log(drive, &before);
    for (after = before; after.data_sets_written < data_sets; tape_log(drive, &after))
        TRY(tape_write(drive, record, sizeof record, error));
    double written = (double)after.data_sets_written;
    printf("%8.1f %10.1f %9ju %13ju\n",
           written * (double)shape_of(type, TAPE_UNMODULATED).stream_bytes / 1e6 / (after.seconds - before.seconds),
           (double)after.rewrites / written, (uintmax_t)after.rechucks, (uintmax_t)after.calibrations);
    return 0;
}

static int print_throughput(const struct tape_type *type, const struct tape_head *head, uint64_t data_sets,
                            struct tape_error *error)
{
    struct tape_blank blank = {.type = type, .modulation = TAPE_UNMODULATED, .compression = TAPE_UNCOMPRESSED};
    struct sink sink = {.storage = {sink_read, sink_write, sink_sync, sink_resize, sink_size, NULL},
                        .slots = xcalloc(SPACE_START, 1)};
    struct tape_drive *drive = NULL;
    int status = tape_create(&sink.storage, &blank, error);
    if (!status)
        status = tape_load(&sink.storage, &(struct tape_load_options){0}, &drive, error);
    if (!status)
        status = stream(drive, type, head, data_sets, error);
    tape_abandon(drive);
    free(sink.slots);
    return status;
}

static int print_throughputs(const struct tape_type *type, uint64_t data_sets, struct tape_error *error)
{
    static const struct {
        const char *name;
        struct tape_head head;
    } faults[] = {
        {"healthy", {0}},
        {"1 dead track", {.dead_tracks = {1, 1}}},
        {"2 dead tracks", {.dead_tracks = {3, 3}}},
        {"debris on 2", {.debris_tracks = 3}},
        {"5 stop-writes", {.stop_writes = 5}},
        {"drift 1", {.drift = 1}},
    };
    printf("\nWriting %ju data sets on %s\n%-14s %-9s %8s %10s %9s %13s\n", (uintmax_t)data_sets, type->name, "fault",
           "threshold", "MB/s", "rewrites", "rechucks", "calibrations");
    for (size_t i = 0; i < 2 * COUNT_OF(faults); i++) {
        struct tape_head head = faults[i / 2].head;
        head.fixed_threshold = i % 2;
        printf("%-14s %-9s ", faults[i / 2].name, head.fixed_threshold ? "fixed" : "adaptive");
        TRY(print_throughput(type, &head, data_sets, error));
    }
    return 0;
}

int main(int argc, char **argv)
{
    const struct tape_type *type = tape_type_named(argc > 1 ? argv[1] : "lto8");
    uint64_t data_sets = argc > 2 ? strtoull(argv[2], NULL, 10) : 1000;
    if (argc > 3 || !type || type->cleaning || !data_sets) {
        fprintf(stderr, "usage: %s [TYPE [DATA_SETS]]\n", argv[0]);
        return 2;
    }
    print_times_to_data();
    struct tape_error error;
    if (!print_throughputs(type, data_sets, &error))
        return 0;
    fprintf(stderr, "%s: %s\n", argv[0], error.message);
    return 1;
}
