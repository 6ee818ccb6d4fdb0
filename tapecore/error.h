/* How every fallible call reports: it returns 0 or a negative errno value, and on failure fills a tape_error. */
#ifndef TAPECORE_ERROR_H
#define TAPECORE_ERROR_H

#include <errno.h>

#define TAPE_API __attribute__((visibility("default")))

/* The code of a read that the host's disk failed. Unlike EIO it says nothing about the tape: nothing is taken for lost,
 * and the same call may succeed later. */
#define TAPE_HOST_FAILURE EREMOTEIO

struct tape_error {
    int code;          /* a positive errno value */
    char message[508]; /* one line: the cause, and what to do about it */
};

/* Receives a line about something that did not stop the call, such as a fall back to a slower copy. */
struct tape_notifier {
    void (*notify)(void *context, const char *message);
    void *context;
};

#endif
