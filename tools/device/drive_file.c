#include "tools/device/drive_file.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/fail.h"
#include "tools/images/draft.h"

#include <sys/stat.h>

#define MAX_FILE_BYTES (64 * KIB)

json_t *record_to_json(const struct drive_record *record)
{
    json_t *json = json_object();
    const struct head_key *key;
    for (size_t i = 0; (key = head_key_at(i)); i++)
        json_object_set_new(json, key->name, head_key_get(key, record));
    return json;
}

int record_from_json(const json_t *json, struct drive_record *record, struct tape_error *error)
{
    if (!json_is_object(json))
        return FAIL(error, EINVAL, "not a drive file, which is a JSON object");
    struct drive_record parsed = {0};
    for (void *at = json_object_iter((json_t *)json); at; at = json_object_iter_next((json_t *)json, at)) {
        const struct head_key *key = head_key_named(json_object_iter_key(at));
        if (!key)
            return FAIL(error, EINVAL, "not a drive file: a drive has no \"%s\"", json_object_iter_key(at));
        if (head_key_set(key, &parsed, json_object_iter_value(at), error))
            return FAIL_WITHIN(error, "bad value for \"%s\"", key->name);
    }
    *record = parsed;
    return 0;
}

int drive_file_read_record(const char *path, struct drive_record *record, struct tape_error *error)
{
    struct stat file;
    if (stat(path, &file))
        return errno == ENOENT ? FAIL(error, ENOENT, "no such drive file; make one with 'reelfs drive %s set'", path)
                               : FAIL_ERRNO(error, "cannot open the drive file");
    if (!S_ISREG(file.st_mode) || (size_t)file.st_size > MAX_FILE_BYTES)
        return FAIL(error, EINVAL, "not a drive file, which is a small JSON file made by 'reelfs drive FILE set'");
    if (!file.st_size) {
        *record = (struct drive_record){0};
        return 0;
    }
    json_error_t problem;
    json_t *json = json_load_file(path, JSON_REJECT_DUPLICATES, &problem);
    if (!json)
        return FAIL(error, EINVAL, "cannot read it as a drive file: %s", problem.text);
    int status = record_from_json(json, record, error);
    json_decref(json);
    return status;
}

int drive_file_write(const char *path, const struct drive_record *record, struct tape_error *error)
{
    json_t *json = record_to_json(record);
    /* reelfs 1.0 refuses a file with this key. */
    if (!record->requires_cleaning)
        json_object_del(json, "requires_cleaning");
    char *dumped = json_dumps(json, JSON_INDENT(2));
    json_decref(json);
    if (!dumped)
        return FAIL(error, ENOMEM, "cannot put the drive's state into JSON");
    char *text = xasprintf("%s\n", dumped);
    int status = draft_save(path, DRAFT_REPLACE_FILE, cursor_over(text, strlen(text)), error);
    free(text);
    free(dumped);
    return status;
}

int drive_file_read(const char *path, struct tape_profile *profile, struct tape_error *error)
{
    struct drive_record record = {0};
    TRY(drive_file_read_record(path, &record, error));
    if (record.requires_cleaning)
        return FAIL(error, EIO, "the drive reads and writes nothing until 'reelfs drive %s clean CARTRIDGE'", path);
    *profile = record.profile;
    return 0;
}

json_t *profile_to_json(const struct tape_profile *profile)
{
    return record_to_json(&(struct drive_record){.profile = *profile});
}

int profile_from_json(const json_t *json, struct tape_profile *profile, struct tape_error *error)
{
    struct drive_record record = {0};
    TRY(record_from_json(json, &record, error));
    if (record.requires_cleaning)
        return FAIL(error, EINVAL,
                    "a mounted drive cannot be made to require cleaning, for it could not write its index");
    *profile = record.profile;
    return 0;
}
