#include "tools/images/file_tape.h"

#include "index/names.h"
#include "tapecore/base/fail.h"
#include "tools/images/draft.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static const char kind_letters[] = {[TAPE_RECORD] = 'R', [TAPE_FILEMARK] = 'F', [TAPE_END_OF_DATA] = 'E', 0};

struct file_name object_file_name(struct tape_position position, enum tape_object_kind kind)
{
    struct file_name name;
    snprintf(name.text, sizeof name.text, "%u_%ju_%c", position.partition, (uintmax_t)position.object,
             kind_letters[kind]);
    return name;
}

struct file_name attribute_file_name(unsigned partition, unsigned id)
{
    struct file_name name;
    snprintf(name.text, sizeof name.text, "attr_%u_%x", partition, id);
    return name;
}

/* Both parsers take a name only if they would spell it the same way. */
static bool parse_object_name(const char *name, struct object_file *object)
{
    char *at;
    object->position.partition = (unsigned)strtoul(name, &at, 10);
    object->position.object = strtoull(at + (*at == '_'), &at, 10);
    const char *letter = *at && at[1] ? strchr(kind_letters, at[1]) : NULL;
    object->kind = letter ? (enum tape_object_kind)(letter - kind_letters) : TAPE_RECORD;
    return strcmp(name, object_file_name(object->position, object->kind).text) == 0;
}

static bool parse_attribute_name(const char *name, struct attribute_file *attribute)
{
    char *at;
    attribute->partition = (unsigned)strtoul(name + strcspn(name, "0123456789"), &at, 10);
    attribute->id = (uint16_t)strtoul(at + (*at == '_'), NULL, 16);
    return strcmp(name, attribute_file_name(attribute->partition, attribute->id).text) == 0;
}

static int check_size(const char *name, const struct stat *status, struct tape_error *error)
{
    if (!S_ISREG(status->st_mode))
        return FAIL(error, EINVAL, "%s is not an ordinary file", name);
    if ((uint64_t)status->st_size > TAPE_MAX_RECORD)
        return FAIL(error, EINVAL, "%s is larger than the longest record, which is %zu bytes", name, TAPE_MAX_RECORD);
    return 0;
}

static int add_file(struct file_tape *tape, const char *name, struct tape_error *error)
{
    struct attribute_file attribute;
    struct object_file object;
    struct stat status;
    if (starts_with(name, DRAFT_PREFIX))
        return FAIL(error, EINVAL, "the export that made it did not finish; remove it, and export again");
    if (parse_attribute_name(name, &attribute))
        *ARRAY_PUSH(tape->attributes, tape->attribute_count) = attribute;
    if (!parse_object_name(name, &object))
        return 0;
    if (fstatat(tape->directory, name, &status, AT_SYMLINK_NOFOLLOW))
        return FAIL_ERRNO(error, "cannot examine %s", name);
    TRY(check_size(name, &status, error));
    if (object.position.partition >= TAPE_MAX_PARTITIONS)
        return FAIL(error, EINVAL, "%s is past the last of %d partitions", name, TAPE_MAX_PARTITIONS);
    if ((object.kind == TAPE_RECORD) != (status.st_size > 0))
        return FAIL(error, EINVAL, "%s is %s; copy the directory again", name,
                    status.st_size ? "a mark, but not empty" : "a record, but empty");
    object.size = (uint64_t)status.st_size;
    *ARRAY_PUSH(tape->objects, tape->object_count) = object;
    tape->partitions = MAX(tape->partitions, object.position.partition + 1);
    return 0;
}

static int list_files(struct file_tape *tape, const char *path, struct tape_error *error)
{
    DIR *listing = opendir(path);
    if (!listing)
        return FAIL_ERRNO(error, "cannot list it");
    int status = 0;
    for (const struct dirent *entry; !status && (errno = 0, entry = readdir(listing));)
        status = add_file(tape, entry->d_name, error);
    if (!status && errno)
        status = FAIL_ERRNO(error, "cannot list it");
    closedir(listing);
    return status;
}

static int in_tape_order(const void *left, const void *right)
{
    const struct object_file *a = left, *b = right;
    return 4 * COMPARE(a->position.partition, b->position.partition) +
           2 * COMPARE(a->position.object, b->position.object) + COMPARE(a->kind, b->kind);
}

static int by_identifier(const void *left, const void *right)
{
    const struct attribute_file *a = left, *b = right;
    return 2 * COMPARE(a->partition, b->partition) + COMPARE(a->id, b->id);
}

/* A partition may lack its end of data, as it does when its writer died. */
static int check_succession(const struct object_file *before, const struct object_file *object,
                            struct tape_error *error)
{
    struct tape_position expected = {0};
    if (before && before->position.partition == object->position.partition) {
        expected = (struct tape_position){before->position.partition, before->position.object + 1};
        if (before->kind == TAPE_END_OF_DATA || before->position.object == object->position.object)
            return FAIL(error, EINVAL, "%s and %s cannot both be on one tape; remove the one that is stale",
                        object_file_name(before->position, before->kind).text,
                        object_file_name(object->position, object->kind).text);
    } else if (before) {
        expected.partition = before->position.partition + 1;
    }
    if (expected.partition != object->position.partition || expected.object != object->position.object)
        return FAIL(error, EINVAL, "block %ju of partition %u has no file; copy the directory again",
                    (uintmax_t)expected.object, expected.partition);
    return 0;
}

int file_tape_open(struct file_tape *tape, const char *path, struct tape_error *error)
{
    *tape = (struct file_tape){.directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    if (tape->directory < 0)
        return FAIL_ERRNO(error, "cannot open the directory");
    TRY(list_files(tape, path, error));
    if (!tape->objects)
        return FAIL(error, EINVAL, "not a tape of the LTFS file backend, which has files with names such as 0_0_R");
    qsort(tape->objects, tape->object_count, sizeof *tape->objects, in_tape_order);
    if (tape->attributes)
        qsort(tape->attributes, tape->attribute_count, sizeof *tape->attributes, by_identifier);
    for (size_t i = 0; i < tape->object_count; i++)
        TRY(check_succession(i ? &tape->objects[i - 1] : NULL, &tape->objects[i], error));
    return 0;
}

void file_tape_close(struct file_tape *tape)
{
    if (tape->directory >= 0)
        close(tape->directory);
    free(tape->objects);
    free(tape->attributes);
}

static int read_whole(int fd, const char *name, struct buffer *bytes, struct tape_error *error)
{
    struct stat status;
    if (fstat(fd, &status))
        return FAIL_ERRNO(error, "cannot examine %s", name);
    TRY(check_size(name, &status, error));
    for (size_t size = (size_t)status.st_size; bytes->size < size;) {
        ssize_t got = read(fd, buffer_reserve(bytes, size - bytes->size), size - bytes->size);
        if (got <= 0)
            return got ? FAIL_ERRNO(error, "cannot read %s", name) : FAIL(error, EIO, "%s is being changed", name);
        bytes->size += (size_t)got;
    }
    return 0;
}

int file_tape_read(const struct file_tape *tape, struct file_name name, struct buffer *bytes, struct tape_error *error)
{
    bytes->size = 0;
    int fd = openat(tape->directory, name.text, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return FAIL_ERRNO(error, "cannot open %s", name.text);
    int status = read_whole(fd, name.text, bytes, error);
    close(fd);
    return status;
}
