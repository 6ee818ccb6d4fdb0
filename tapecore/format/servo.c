#include "tapecore/format/servo.h"

#include "tapecore/base/random.h"

/* A digit d is the four bits d + 1, so that only the sync mark holds seven zeros in a row. */
#define BASE 14
#define SYNC 0x80
#define POSITION_DIGITS 6
#define MESSAGE_START BASE

#define WRITE_ONCE_MARK UINT64_C(0x574f524d) /* "WORM" */

uint64_t servo_encode(uint64_t media_id, uint32_t lpos)
{
    uint64_t frames = SYNC;
    for (uint32_t i = 0, rest = lpos; i < POSITION_DIGITS; i++, rest /= BASE)
        frames = frames << 4 | (rest % BASE + 1);
    unsigned index = lpos % SERVO_MESSAGE_WORDS;
    for (unsigned i = 1; i < index; i++)
        media_id /= BASE;
    return frames << 4 | ((index ? media_id % BASE : MESSAGE_START) + 1);
}

struct tape_servo_word servo_decode(uint64_t frames)
{
    struct tape_servo_word word = {.frames = frames, .symbol = (unsigned)(frames & 15) - 1};
    for (unsigned i = 1; i <= POSITION_DIGITS; i++)
        word.lpos = word.lpos * BASE + (uint32_t)(frames >> 4 * i & 15) - 1;
    return word;
}

/* The data bands are written from the middle outwards, and lie 3, 1, 0, 2 from the top. */
unsigned servo_band_above(unsigned data_band)
{
    static const unsigned above[] = {2, 1, 3, 0};
    return above[data_band];
}

unsigned servo_follow(uint64_t media_id, unsigned spoiled, unsigned data_band, uint32_t lpos, uint32_t *found)
{
    unsigned words = 0;
    for (unsigned side = 0; side < 2; side++) {
        uint64_t frames = spoiled >> (servo_band_above(data_band) + side) & 1 ? 0 : servo_encode(media_id, lpos);
        if (frames >> 4 * (POSITION_DIGITS + 1) == SYNC && !words++)
            *found = servo_decode(frames).lpos;
    }
    return words;
}

uint64_t servo_media_id(const uint64_t frames[SERVO_MESSAGE_WORDS])
{
    size_t start = 0;
    while (start + 1 < SERVO_MESSAGE_WORDS && servo_decode(frames[start]).symbol != MESSAGE_START)
        start++;
    uint64_t media_id = 0;
    for (size_t i = SERVO_MESSAGE_WORDS - 1; i > 0; i--)
        media_id = media_id * BASE + servo_decode(frames[(start + i) % SERVO_MESSAGE_WORDS]).symbol;
    return media_id;
}

bool servo_declares_write_once(uint64_t media_id)
{
    return media_id >> 32 == WRITE_ONCE_MARK;
}

uint64_t servo_new_media_id(bool write_once)
{
    uint64_t media_id = random_identifier();
    if (write_once)
        return WRITE_ONCE_MARK << 32 | (uint32_t)media_id;
    return servo_declares_write_once(media_id) ? ~media_id : media_id;
}
