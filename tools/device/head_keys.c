#include "tools/device/head_keys.h"

#include "tapecore/base/alloc.h"
#include "tapecore/base/fail.h"
#include "tools/cli/units.h"

/* Many readers of JSON hold numbers as doubles, so a larger one is written as a string. */
#define MAX_EXACT ((uint64_t)1 << 53)

#define FIELD(member) offsetof(struct drive_record, profile.head.member)
#define PROFILE(member) offsetof(struct drive_record, profile.member)

static const struct head_key keys[] = {
    {"serial", FIELD(serial), 0, HEAD_NUMBER, true},
    {"dead_tracks_forward", FIELD(dead_tracks[TAPE_FORWARD]), 0, HEAD_TRACKS, true},
    {"dead_tracks_backward", FIELD(dead_tracks[TAPE_BACKWARD]), 0, HEAD_TRACKS, true},
    {"debris_tracks", FIELD(debris_tracks), 0, HEAD_TRACKS, true},
    {"stop_writes", FIELD(stop_writes), TAPE_MAX_STOP_WRITES, HEAD_COUNT, true},
    {"baseline_rewrites", PROFILE(baseline_rewrites), TAPE_MAX_BASELINE, HEAD_REAL, true},
    {"drift", FIELD(drift), TAPE_MAX_DRIFT, HEAD_REAL, true},
    {"error_rate", FIELD(error_rate), 0.5, HEAD_REAL, true},
    {"host_rate", FIELD(host_mb_per_s), 1e6, HEAD_RATE, true},
    {"fail_after", FIELD(fail_after), 0, HEAD_SIZE, true},
    {"seed", FIELD(seed), 0, HEAD_NUMBER, true},
    {"fixed_threshold", FIELD(fixed_threshold), 0, HEAD_SWITCH, true},
    {"coarse_directory", FIELD(coarse_directory), 0, HEAD_SWITCH, true},
    {"calibrated_drift", FIELD(setting), TAPE_MAX_DRIFT, HEAD_REAL, false},
    {"known_dead_tracks_forward", FIELD(known_dead_tracks[TAPE_FORWARD]), 0, HEAD_TRACKS, false},
    {"known_dead_tracks_backward", FIELD(known_dead_tracks[TAPE_BACKWARD]), 0, HEAD_TRACKS, false},
    {"history_forward", PROFILE(vote.histories[TAPE_FORWARD]), 0, HEAD_HISTORY, false},
    {"history_backward", PROFILE(vote.histories[TAPE_BACKWARD]), 0, HEAD_HISTORY, false},
    {"last_remedy", PROFILE(vote.last_remedy), TAPE_CALIBRATE, HEAD_COUNT, false},
    {"calibration_holdoff", PROFILE(vote.holdoff), 1e6, HEAD_COUNT, false},
    {"metres_since_brush", FIELD(metres_since_brush), 1e9, HEAD_REAL, false},
    {"unthreads_since_brush", FIELD(unthreads_since_brush), 1e6, HEAD_COUNT, false},
    {"cleaned_at", FIELD(cleaned_at), 0, HEAD_NUMBER, false},
    {"needs_cleaning", FIELD(needs_cleaning), 0, HEAD_SWITCH, true},
    {"requires_cleaning", offsetof(struct drive_record, requires_cleaning), 0, HEAD_SWITCH, true},
};

const struct head_key *head_key_at(size_t index)
{
    return index < COUNT_OF(keys) ? &keys[index] : NULL;
}

const struct head_key *head_key_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (strcmp(keys[i].name, name) == 0)
            return &keys[i];
    return NULL;
}

size_t head_key_size(const struct head_key *key)
{
    if (key->kind == HEAD_SWITCH)
        return sizeof(bool);
    if (key->kind == HEAD_HISTORY)
        return sizeof(struct tape_write_history);
    return key->kind == HEAD_TRACKS || key->kind == HEAD_COUNT ? sizeof(uint32_t) : sizeof(uint64_t);
}

static json_t *tracks_to_json(uint32_t tracks)
{
    json_t *list = json_array();
    for (int channel = 0; channel < TAPE_MAX_CHANNELS; channel++)
        if (tracks >> channel & 1)
            json_array_append_new(list, json_integer(channel));
    return list;
}

/* Each data set is its rewrites, its stop-writes and its failed tracks, with a slash between them. */
static json_t *history_to_json(const struct tape_write_history *history)
{
    json_t *list = json_array();
    for (const struct tape_write_outcome *one = history->outcomes; one < history->outcomes + history->count; one++)
        json_array_append_new(list, json_sprintf("%u/%u/%u", one->rewrites, one->stop_writes, one->failed_tracks));
    return list;
}

json_t *head_key_get(const struct head_key *key, const struct drive_record *record)
{
    const void *field = (const char *)record + key->offset;
    switch (key->kind) {
    case HEAD_TRACKS:
        return tracks_to_json(*(const uint32_t *)field);
    case HEAD_COUNT:
        return json_integer(*(const uint32_t *)field);
    case HEAD_NUMBER:
    case HEAD_SIZE: {
        uint64_t number = *(const uint64_t *)field;
        return number <= MAX_EXACT ? json_integer((json_int_t)number) : json_sprintf("%ju", (uintmax_t)number);
    }
    case HEAD_SWITCH:
        return json_boolean(*(const bool *)field);
    case HEAD_HISTORY:
        return history_to_json(field);
    default:
        return json_real(*(const double *)field);
    }
}

static bool whole_number(const json_t *value, uint64_t *number)
{
    if (json_is_string(value))
        return parse_number(json_string_value(value), number);
    *number = (uint64_t)json_integer_value(value);
    return json_is_integer(value) && json_integer_value(value) >= 0;
}

static bool tracks_from_json(const json_t *list, uint32_t *tracks)
{
    *tracks = 0;
    for (size_t i = 0; i < json_array_size(list); i++) {
        uint64_t channel;
        if (!whole_number(json_array_get(list, i), &channel) || channel >= TAPE_MAX_CHANNELS)
            return false;
        *tracks |= 1U << channel;
    }
    return json_is_array(list);
}

static bool outcome_from_json(const json_t *text, struct tape_write_outcome *outcome)
{
    uint32_t *fields[] = {&outcome->rewrites, &outcome->stop_writes, &outcome->failed_tracks};
    char *copy = xstrdup(json_is_string(text) ? json_string_value(text) : ""), *rest = copy;
    bool valid = true;
    for (size_t i = 0; valid && i < COUNT_OF(fields); i++) {
        uint64_t number = 0;
        valid = rest && parse_number(strsep(&rest, "/"), &number) && number <= UINT32_MAX;
        *fields[i] = (uint32_t)number;
    }
    free(copy);
    return valid && !rest;
}

static bool history_from_json(const json_t *list, struct tape_write_history *history)
{
    *history = (struct tape_write_history){0};
    for (; history->count < json_array_size(list); history->count++)
        if (history->count == TAPE_VOTE_WINDOW ||
            !outcome_from_json(json_array_get(list, history->count), &history->outcomes[history->count]))
            return false;
    return json_is_array(list);
}

static bool store(const struct head_key *key, void *field, const json_t *value)
{
    uint64_t count;
    switch (key->kind) {
    case HEAD_TRACKS:
        return tracks_from_json(value, field);
    case HEAD_COUNT:
        if (!whole_number(value, &count) || (double)count > key->max)
            return false;
        *(uint32_t *)field = (uint32_t)count;
        return true;
    case HEAD_NUMBER:
    case HEAD_SIZE:
        return whole_number(value, field);
    case HEAD_SWITCH:
        *(bool *)field = json_is_true(value);
        return json_is_boolean(value);
    case HEAD_HISTORY:
        return history_from_json(value, field);
    default:
        *(double *)field = json_number_value(value);
        return json_is_number(value) && *(double *)field >= 0 && *(double *)field <= key->max;
    }
}

int head_key_set(const struct head_key *key, struct drive_record *record, const json_t *value, struct tape_error *error)
{
    static const char *const expected[] = {
        [HEAD_TRACKS] = "takes a list of channels from 0 to 31, such as 0,3,5-7, or none",
        [HEAD_COUNT] = "takes a whole number from 0 to %.0f",
        [HEAD_NUMBER] = "takes a whole number below 2^64",
        [HEAD_SIZE] = "takes a size such as 20M, or 0 for never",
        [HEAD_REAL] = "takes a number from 0 to %g",
        [HEAD_RATE] = "takes MB/s up to %.0f, or the size moved in a second, such as 20M",
        [HEAD_SWITCH] = "takes on or off (true or false)",
        [HEAD_HISTORY] = "takes up to eight texts such as \"12/2/0\"",
    };
    struct drive_record changed = *record;
    if (!value || !store(key, (char *)&changed + key->offset, value))
        return FAIL(error, EINVAL, expected[key->kind], key->max);
    *record = changed;
    return 0;
}

static bool parse_tracks(const char *text, uint32_t *tracks)
{
    char *copy = xstrdup(text), *rest = *text && strcmp(text, "none") != 0 ? copy : NULL;
    bool valid = true;
    *tracks = 0;
    while (valid && rest) {
        char *to = strsep(&rest, ","), *from = strsep(&to, "-");
        uint64_t first = 0, last = 0;
        valid = parse_number(from, &first) && parse_number(to ? to : from, &last) && first <= last &&
                last < TAPE_MAX_CHANNELS;
        for (; valid && first <= last; first++)
            *tracks |= 1U << first;
    }
    free(copy);
    return valid;
}

static json_t *parse_switch(const char *text)
{
    static const char *const words[] = {"off", "on", "false", "true", "no", "yes", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return json_boolean(i % 2);
    return NULL;
}

/* NULL if the text is not of the kind. */
static json_t *parse_value(enum head_key_kind kind, const char *text)
{
    uint32_t tracks;
    uint64_t size;
    double real;
    switch (kind) {
    case HEAD_TRACKS:
        return parse_tracks(text, &tracks) ? tracks_to_json(tracks) : NULL;
    case HEAD_COUNT:
    case HEAD_NUMBER:
        return json_string(text);
    case HEAD_SIZE:
        return parse_size(text, &size) ? json_integer((json_int_t)size) : NULL;
    case HEAD_SWITCH:
        return parse_switch(text);
    default:
        if (parse_real(text, &real))
            return json_real(real);
        return kind == HEAD_RATE && parse_size(text, &size) ? json_real((double)size / 1e6) : NULL;
    }
}

int head_key_parse(const struct head_key *key, struct drive_record *record, const char *text, struct tape_error *error)
{
    json_t *value = parse_value(key->kind, text);
    int status = head_key_set(key, record, value, error);
    json_decref(value);
    return status;
}
