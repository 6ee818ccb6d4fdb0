#include "tools/iscsi/chap.h"

#include "tapecore/base/fail.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

#define MAX_CHALLENGE_BYTES 1024

/* By their numbers in CHAP_A. */
static const char *const algorithm_numbers[] = {"5", "6", "7", "8"};
static const struct {
    const char *name;
    size_t size;
} algorithms[] = {{"MD5", 16}, {"SHA1", 20}, {"SHA256", 32}, {"SHA3-256", 32}};

int chap_challenge(struct chap *chap, struct exchange *exchange, struct tape_error *error)
{
    const char *offered = exchange_take(exchange, "CHAP_A");
    int chosen = offered ? text_choose(offered, algorithm_numbers, COUNT_OF(algorithm_numbers)) : -1;
    if (chosen < 0)
        return FAIL(error, EACCES, "it offers none of MD5, SHA-1, SHA-256 and SHA3-256 for CHAP");
    chap->algorithm = (size_t)chosen;
    chap->challenge_size = algorithms[chosen].size;
    if (RAND_bytes(&chap->identifier, 1) != 1 || RAND_bytes(chap->challenge, (int)chap->challenge_size) != 1)
        return FAIL(error, EIO, "libcrypto has no random bytes for a challenge");
    exchange_answer(exchange, "CHAP_A", algorithm_numbers[chosen]);
    exchange_answer_number(exchange, "CHAP_I", chap->identifier);
    exchange_answer_binary(exchange, "CHAP_C", chap->challenge, chap->challenge_size);
    return 0;
}

static int respond(size_t algorithm, uint8_t identifier, const char *secret, struct cursor challenge,
                   uint8_t response[CHAP_MAX_HASH], struct tape_error *error)
{
    const char *name = algorithms[algorithm].name;
    EVP_MD_CTX *hash = EVP_MD_CTX_new();
    bool done = hash && EVP_DigestInit(hash, EVP_get_digestbyname(name)) && EVP_DigestUpdate(hash, &identifier, 1) &&
                EVP_DigestUpdate(hash, secret, strlen(secret)) &&
                EVP_DigestUpdate(hash, challenge.at, challenge.left) && EVP_DigestFinal(hash, response, NULL);
    EVP_MD_CTX_free(hash);
    return done ? 0 : FAIL(error, EIO, "libcrypto cannot compute %s", name);
}

static int check_response(const struct chap *chap, const struct chap_account *account, struct exchange *exchange,
                          struct tape_error *error)
{
    const char *name = exchange_take(exchange, "CHAP_N"), *text = exchange_take(exchange, "CHAP_R");
    if (!name || !text)
        return FAIL(error, EACCES, "it did not answer the CHAP challenge");
    uint8_t expected[CHAP_MAX_HASH];
    TRY(respond(chap->algorithm, chap->identifier, account->secret, cursor_over(chap->challenge, chap->challenge_size),
                expected, error));
    struct buffer given = {0};
    bool knows_secret = text_binary(text, &given) && given.size == algorithms[chap->algorithm].size &&
                        CRYPTO_memcmp(given.data, expected, given.size) == 0;
    buffer_free(&given);
    if (!knows_secret || strcmp(name, account->name) != 0)
        return FAIL(error, EACCES, "its CHAP name or secret is wrong");
    return 0;
}

static int prove_target(const struct chap *chap, const struct chap_account *account, uint8_t identifier,
                        struct cursor challenge, struct exchange *exchange, struct tape_error *error)
{
    if (!*account->name)
        return FAIL(error, EACCES, "it asks for mutual CHAP, and the CHAP file has no outgoing line");
    if (challenge.left == chap->challenge_size && memcmp(challenge.at, chap->challenge, challenge.left) == 0)
        return FAIL(error, EACCES, "it sent our own CHAP challenge back");
    uint8_t response[CHAP_MAX_HASH];
    TRY(respond(chap->algorithm, identifier, account->secret, challenge, response, error));
    exchange_answer(exchange, "CHAP_N", account->name);
    exchange_answer_binary(exchange, "CHAP_R", response, algorithms[chap->algorithm].size);
    return 0;
}

int chap_verify(const struct chap *chap, const struct chap_accounts *accounts, struct exchange *exchange,
                struct tape_error *error)
{
    TRY(check_response(chap, &accounts->initiator, exchange, error));
    const char *number = exchange_take(exchange, "CHAP_I"), *text = exchange_take(exchange, "CHAP_C");
    if (!number && !text)
        return 0;
    uint32_t identifier;
    struct buffer challenge = {0};
    int status;
    if (number && text && text_number(number, &identifier) && identifier <= UINT8_MAX &&
        text_binary(text, &challenge) && challenge.size && challenge.size <= MAX_CHALLENGE_BYTES)
        status = prove_target(chap, &accounts->target, (uint8_t)identifier, cursor_over(challenge.data, challenge.size),
                              exchange, error);
    else
        status = FAIL(error, EACCES, "its own CHAP challenge is malformed");
    buffer_free(&challenge);
    return status;
}
