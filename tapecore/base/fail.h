#ifndef TAPECORE_BASE_FAIL_H
#define TAPECORE_BASE_FAIL_H

#include "tapecore/error.h"

#include <errno.h>

void error_format(struct tape_error *error, int code, const char *format, ...) __attribute__((format(printf, 3, 4)));

/* Puts "what: " in front of the message. */
void error_prefix(struct tape_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Appends ": " and the text of errno, which becomes the code. */
void error_format_errno(struct tape_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

void notify(const struct tape_notifier *notifier, const char *format, ...) __attribute__((format(printf, 2, 3)));

static inline int error_status(const struct tape_error *error)
{
    return error->code > 0 ? -error->code : -EIO;
}

/* For a caller that works around damage to the tape: 0, unless it was the host that failed. */
static inline int only_host_failure(int status)
{
    return status == -TAPE_HOST_FAILURE ? status : 0;
}

/* Each fills the error and gives the negative code to return. */
#define FAIL(error, code, ...) (error_format(error, code, __VA_ARGS__), -(code))
#define FAIL_ERRNO(error, ...) (error_format_errno(error, __VA_ARGS__), error_status(error))
#define FAIL_WITHIN(error, ...) (error_prefix(error, __VA_ARGS__), error_status(error))

/* Returns from a function that holds nothing if the call failed. */
#define TRY(call)                \
    do {                         \
        int try_status = (call); \
        if (try_status < 0)      \
            return try_status;   \
    } while (0)

#endif
