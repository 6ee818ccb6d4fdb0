/* The input is all that a new connection sends, behind a byte that says how the target is guarded. With a secret that
 * no seed answers for, it must never get in, nor disturb a session. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/iscsi/rig.h"

enum guard {
    OPEN,
    KNOWN_SECRET,
    UNKNOWN_SECRET,
    GUARDS,
};

#define TO_OPERATIONAL (FLAG_TRANSIT | STAGE_OPERATIONAL)
#define TO_FULL_FEATURE (FLAG_TRANSIT | STAGE_OPERATIONAL << 2 | STAGE_FULL_FEATURE)

/* MD5 of a zero byte, the known secret, and 16 zero bytes. */
#define KNOWN_RESPONSE "0xe659db572f66d9f0ee820e0c5b1747f2"

/* Every challenge is zeros, so that a run can be repeated. */
int __wrap_RAND_bytes(unsigned char *bytes, int size)
{
    memset(bytes, 0, (size_t)size);
    return 1;
}

bool fuzz_input(struct cursor input)
{
    static const struct chap_accounts known = {{"host", "known-secret"}, {"drive", "target-secret"}};
    static const struct chap_accounts unknown = {.initiator = {"host", "another-secret"}};
    enum guard guard = take_uint(&input, 1) % GUARDS;
    struct rig rig;
    struct wire session, wire;
    rig_init(&rig, NULL);
    REQUIRE(wire_login(&session, &rig, 1, ""));
    rig.options.accounts = guard == OPEN ? NULL : guard == KNOWN_SECRET ? &known : &unknown;
    wire_connect(&wire, &rig);
    put_bytes(&wire.input, input.at, input.left);
    rig_serve(&rig);

    bool got_in = false;
    for (struct pdu pdu; !got_in && wire_take(&wire, &pdu);) {
        REQUIRE(pdu_opcode(&pdu) == OP_LOGIN_RESPONSE && pdu.size <= LOGIN_SEGMENT_BYTES);
        got_in = pdu_has(&pdu, FLAG_TRANSIT) && (pdu.header[AT_FLAGS] & 3) == STAGE_FULL_FEATURE;
    }
    REQUIRE(!got_in || guard != UNKNOWN_SECRET);
    REQUIRE(got_in || session.connection);
    rig.now = LOGIN_LIMIT_S;
    rig_serve(&rig);
    REQUIRE(got_in || !wire.connection);
    rig_free(&rig);
    wire_free(&session);
    wire_free(&wire);
    return got_in;
}

void fuzz_seeds(struct seeds *seeds)
{
    static const char *const offers[] = {
        "MaxBurstLength=512 InitiatorAlias=x X-key=1",
        "SessionType=Normal HeaderDigest=None,CRC32C DataDigest=CRC32C MaxConnections=2 InitialR2T=No",
        "ImmediateData=Yes MaxRecvDataSegmentLength=0x200 MaxBurstLength=4096 FirstBurstLength=8192",
        "DefaultTime2Wait=1 DefaultTime2Retain=1 MaxOutstandingR2T=2 DataPDUInOrder=No DataSequenceInOrder=Yes",
        "ErrorRecoveryLevel=1 TaskReporting=RFC3720 iSCSIProtocolLevel=1 IFMarker=No OFMarkInt=1~2",
    };
    struct buffer input = {0};
    for (size_t i = 0; i < COUNT_OF(offers); i++) {
        put_byte(&input, OPEN);
        put_login(&input, TO_OPERATIONAL, (uint8_t)i, "AuthMethod=CHAP,None");
        put_login(&input, TO_FULL_FEATURE, (uint8_t)i, offers[i]);
        seed_add(seeds, &input);
    }
    put_byte(&input, OPEN);
    put_login(&input, FLAG_CONTINUE | STAGE_OPERATIONAL << 2, 2, "SessionType=Discovery");
    put_login(&input, TO_FULL_FEATURE, 2, offers[0]);
    seed_add(seeds, &input);

    put_byte(&input, KNOWN_SECRET);
    put_login(&input, TO_OPERATIONAL, 1, "AuthMethod=CHAP");
    put_login(&input, 0, 1, "CHAP_A=5,6,7,8");
    put_login(&input, TO_OPERATIONAL, 1, "CHAP_N=host CHAP_R=" KNOWN_RESPONSE " CHAP_I=7 CHAP_C=0bYWJj");
    put_login(&input, TO_FULL_FEATURE, 1, "");
    seed_add(seeds, &input);
}
