/* A drive over a disk in memory, beside a model of what its tape should hold. */
#ifndef TESTS_UNIT_DRIVE_RIG_H
#define TESTS_UNIT_DRIVE_RIG_H

#include "tapecore/base/random.h"
#include "tapecore/damage.h"
#include "tapecore/head.h"
#include "tapecore/inspect.h"
#include "tapecore/memory.h"
#include "tapecore/parity.h"
#include "tests/unit/support/disk.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* A record's bytes follow from its seed. A filemark has size 0. */
struct modelled {
    uint64_t seed;
    size_t size;
};

struct model {
    struct buffer partitions[TAPE_MAX_PARTITIONS]; /* of struct modelled */
};

void model_copy(struct model *to, const struct model *from);
void model_free(struct model *model);
uint64_t model_count(const struct model *model, unsigned partition);
struct modelled model_at(const struct model *model, unsigned partition, uint64_t object);

struct rig {
    struct disk *disk;
    struct tape_drive *drive;
    struct tape_load_options options;
    struct tape_head head; /* goes into each load, and comes out of each unload */
    unsigned parity;       /* this and the next go into each format */
    uint64_t longest_hole;
    bool unpadded; /* goes into each load */
    struct tape_error error;
    struct buffer notices;

    struct model model;
    struct random random; /* REELFS_SEED in the environment gives other records, commands and damage */
    bool compressible;    /* else records are noise, and their size tells how much tape they take */
    struct buffer record;
};

int rig_setup(void **state);
int rig_teardown(void **state);
#define RIG_TEST(test) cmocka_unit_test_setup_teardown(test, rig_setup, rig_teardown)

void rig_expect(const struct rig *rig, int status, int code, const char *words, const char *file, int line);

/* Both use the `rig` in scope, whose `error` the call must have been given. */
#define OK(call) rig_expect(rig, call, 0, "", __FILE__, __LINE__)
#define REFUSED(call, code, words) rig_expect(rig, call, code, words, __FILE__, __LINE__)

#define assert_near(value, expected, tolerance) assert_float_equal((value), (expected), (tolerance))

/* A fresh cartridge in equal partitions, loaded and synced; blank if there are none. */
void rig_format(struct rig *rig, struct tape_blank blank, unsigned partitions);

/* The same with one partition, by type. */
void rig_format_type(struct rig *rig, const char *type);

/* Abandons the drive that is loaded, if any. */
int rig_load(struct rig *rig);
int rig_unload(struct rig *rig);
void rig_abandon(struct rig *rig);
void rig_reload(struct rig *rig);

/* Puts a copy of `disk` in place of the rig's own, and leaves it unloaded. */
void rig_restore(struct rig *rig, const struct disk *disk);

/* These follow the drive's result into the model. A size of 0 is a filemark. */
int rig_write(struct rig *rig, size_t size);
int rig_erase(struct rig *rig);
int rig_sync(struct rig *rig);
void rig_locate(struct rig *rig, unsigned partition, uint64_t object);

/* Writes records of a third of a data set, until they fill nearly that many data sets, and syncs. */
void rig_fill(struct rig *rig, unsigned data_sets);

/* Whatever is read must be what the model has at the position. */
int rig_read(struct rig *rig);

/* Reads every object of the model, and counts those that give EIO or are missing. */
uint64_t rig_unreadable(struct rig *rig);

/* The tape holds the model, no more and no less. */
void rig_check(struct rig *rig);

/* Unloads and loads, and C3 then covers every byte and agrees with it. */
void rig_check_parity(struct rig *rig);

/* Unloads, and loads again once the damage is done. */
int rig_damage(struct rig *rig, struct tape_damage damage);

/* Overwrites bytes of the image, as far as it goes. */
void rig_punch(struct rig *rig, uint64_t offset, uint64_t size, bool garbage);

/* Damages the image beyond the codes' reach. The drive must be unloaded before it writes again. */
void rig_ruin_data_set(struct rig *rig, unsigned partition, uint64_t number);
void rig_ruin_headers(struct rig *rig);
void rig_ruin_memories(struct rig *rig);
void rig_ruin_fid(struct rig *rig);

struct tape_log rig_log(const struct rig *rig);
struct tape_cartridge_status rig_status(const struct rig *rig);
struct tape_partition_status rig_partition(const struct rig *rig, unsigned partition);
struct tape_data_set rig_data_set(struct rig *rig, unsigned partition, uint64_t number);
struct tape_health rig_verify(struct rig *rig, bool repair);
struct tape_parity_status rig_parity(const struct rig *rig);
bool rig_alerted(const struct rig *rig, enum tape_alert alert);
bool rig_noticed(struct rig *rig, const char *words);
bool rig_image_is(const struct rig *rig, const struct disk *disk);

#endif
