/* A drive's faults and non-volatile data, kept as a JSON object. A key that is absent has its healthy value. */
#ifndef TOOLS_DEVICE_DRIVE_FILE_H
#define TOOLS_DEVICE_DRIVE_FILE_H

#include "tools/device/head_keys.h"

/* ENOENT if there is no such file. */
int drive_file_read_record(const char *path, struct drive_record *record, struct tape_error *error);

/* Replaces the file atomically. */
int drive_file_write(const char *path, const struct drive_record *record, struct tape_error *error);

json_t *record_to_json(const struct drive_record *record);

/* Refuses unknown keys and values out of range, and then leaves `record` alone. */
int record_from_json(const json_t *json, struct drive_record *record, struct tape_error *error);

/* The same for those who are about to read or write, and so refuse a drive that requires cleaning. */
int drive_file_read(const char *path, struct tape_profile *profile, struct tape_error *error);
json_t *profile_to_json(const struct tape_profile *profile);
int profile_from_json(const json_t *json, struct tape_profile *profile, struct tape_error *error);

#endif
