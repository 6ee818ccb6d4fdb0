/* CHAP (RFC 1994), as RFC 7143 uses it in sections 9.2.1 and 12.1.3. No message ever holds a secret. */
#ifndef TOOLS_ISCSI_CHAP_H
#define TOOLS_ISCSI_CHAP_H

#include "tapecore/error.h"
#include "tools/iscsi/text.h"

#define CHAP_MIN_SECRET 12
#define CHAP_MAX_TEXT 255
#define CHAP_MAX_HASH 32

struct chap_account {
    char name[CHAP_MAX_TEXT + 1], secret[CHAP_MAX_TEXT + 1];
};

struct chap_accounts {
    struct chap_account initiator; /* what an initiator must prove */
    struct chap_account target;    /* what the target proves if asked to; it may be empty */
};

/* Reads lines of "incoming NAME SECRET" and "outgoing NAME SECRET" from a file that is closed to other users. */
int chap_read_accounts(const char *path, struct chap_accounts *accounts, struct tape_error *error);

/* One login's challenge. */
struct chap {
    size_t algorithm;
    uint8_t identifier;
    uint8_t challenge[CHAP_MAX_HASH];
    size_t challenge_size;
};

/* Takes CHAP_A, and answers with a fresh challenge. */
int chap_challenge(struct chap *chap, struct exchange *exchange, struct tape_error *error);

/* Takes and checks the initiator's response, and then answers its own challenge, if it makes one. */
int chap_verify(const struct chap *chap, const struct chap_accounts *accounts, struct exchange *exchange,
                struct tape_error *error);

#endif
