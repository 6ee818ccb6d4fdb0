#include "index/timestamp.h"

#define EARLIEST_S (-62167219200)
#define LATEST_S 253402300799
#define DAY_S 86400
#define ERA_DAYS 146097

/* The calendar here counts from 1 March of the year -400, so that a leap day ends its year and nothing is negative. */
#define EPOCH_DAY (719468 + ERA_DAYS)

struct timespec timestamp_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now;
}

struct timespec timestamp_clamp(struct timespec time)
{
    if (time.tv_sec < EARLIEST_S)
        return (struct timespec){EARLIEST_S, 0};
    return time.tv_sec > LATEST_S ? (struct timespec){LATEST_S, 999999999} : time;
}

bool timestamp_equal(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static void store_digits(char *to, size_t count, uint32_t value)
{
#pragma GCC unroll 9
    for (size_t i = count; i > 0; i--, value /= 10)
        to[i - 1] = (char)('0' + value % 10);
}

/* An index has five times for each file, and gmtime_r would take most of the time to write one. */
struct timestamp_text timestamp_text(struct timespec time)
{
    time = timestamp_clamp(time);
    uint64_t seconds = (uint64_t)(time.tv_sec + (int64_t)EPOCH_DAY * DAY_S);
    uint32_t days = (uint32_t)(seconds / DAY_S), clock = (uint32_t)(seconds % DAY_S), of_era = days % ERA_DAYS;
    uint32_t year = (of_era - of_era / 1460 + of_era / 36524 - of_era / (ERA_DAYS - 1)) / 365;
    uint32_t of_year = of_era - (365 * year + year / 4 - year / 100), month = (5 * of_year + 2) / 153;
    struct timestamp_text shown = {"0000-00-00T00:00:00.000000000Z"};
    store_digits(shown.text, 4, year + days / ERA_DAYS * 400 + (month >= 10) - 400);
    store_digits(shown.text + 5, 2, (month + 2) % 12 + 1);
    store_digits(shown.text + 8, 2, of_year - (153 * month + 2) / 5 + 1);
    store_digits(shown.text + 11, 2, clock / 3600);
    store_digits(shown.text + 14, 2, clock / 60 % 60);
    store_digits(shown.text + 17, 2, clock % 60);
    store_digits(shown.text + 20, 9, (uint32_t)time.tv_nsec);
    return shown;
}

static bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

/* An index has thirty fields for each file, so this works in registers. */
static inline bool take_field(const char **text, char separator, int64_t limit, int64_t *value)
{
    const char *start = *text, *at = start;
    int64_t number = 0;
    for (; is_digit(*at) && number <= limit; at++)
        number = number * 10 + (*at - '0');
    *value = number;
    *text = at + (separator && *at == separator);
    return at > start && number <= limit && (!separator || *at == separator);
}

static bool take_zone(const char *text, int64_t *offset_s)
{
    int64_t sign = *text == '-' ? -1 : 1, hours = 0, minutes = 0;
    if (*text == '+' || *text == '-') {
        text++;
        if (!take_field(&text, ':', 23, &hours) || !take_field(&text, 0, 59, &minutes))
            return false;
    }
    *offset_s = sign * (hours * 3600 + minutes * 60);
    return !text[*text == 'Z'];
}

bool timestamp_parse(const char *text, struct timespec *time)
{
    int64_t year, month, day, hour, minute, second, zone;
    if (!take_field(&text, '-', 999999, &year) || !take_field(&text, '-', 12, &month) ||
        !take_field(&text, 'T', 31, &day) || !take_field(&text, ':', 24, &hour) ||
        !take_field(&text, ':', 59, &minute) || !take_field(&text, 0, 61, &second))
        return false;
    long nanoseconds = 0;
    text += *text == '.';
    for (unsigned digit = 0; digit < 9; digit++)
        nanoseconds = nanoseconds * 10 + (is_digit(*text) ? *text++ - '0' : 0);
    while (is_digit(*text))
        text++;
    if (!take_zone(text, &zone))
        return false;
    year += 400 - (month <= 2);
    int64_t days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
    *time = timestamp_clamp(
        (struct timespec){(days - EPOCH_DAY) * DAY_S + hour * 3600 + minute * 60 + second - zone, nanoseconds});
    return true;
}

void put_timestamp(struct buffer *to, struct timespec time, struct timespec base)
{
    bool same_fraction = time.tv_nsec == base.tv_nsec;
    put_signed(to, (time.tv_sec - base.tv_sec) * 2 + !same_fraction);
    if (!same_fraction)
        put_uint(to, (uint64_t)time.tv_nsec, 4);
}

struct timespec take_timestamp(struct cursor *from, struct timespec base)
{
    int64_t step = take_signed(from);
    long nanoseconds = step & 1 ? (long)(take_uint(from, 4) % 1000000000) : base.tv_nsec;
    return timestamp_clamp((struct timespec){base.tv_sec + (step - (step & 1)) / 2, nanoseconds});
}
