/* The input drives two sessions: their bytes, how much they read, the clock, and when the units get to work. Whatever
 * it does, a third session must be served afterwards, and all that the target sends must be whole PDUs. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/iscsi/rig.h"

/* Each is a byte, whose lowest bit chooses the session or the unit. */
enum step {
    SEND, /* the next so many bytes */
    MAKE_ROOM,
    WAIT,
    START,
    FINISH,
    RUN,
    HANG_UP,
    STEPS,
};

/* More only makes the run slow. */
#define MAX_STUB_BYTES 0x1ffff

static const char *const offers[] = {
    "InitialR2T=No FirstBurstLength=512 MaxBurstLength=1024 MaxRecvDataSegmentLength=512",
    "",
    "ImmediateData=No MaxBurstLength=512",
    "HeaderDigest=CRC32C DataDigest=CRC32C InitialR2T=No",
};

static void finish(struct rig *rig, struct lun *lun)
{
    if (!lun->is_running)
        return;
    uint8_t *length = lun->errand.command.cdb + 1;
    store_be32(length, load_be32(length) & (0xff000000 | MAX_STUB_BYTES));
    lun_run(lun);
    lun_finish(lun, rig->now);
}

static void run(struct rig *rig)
{
    do {
        for (size_t i = 0; i < RIG_UNITS; i++)
            finish(rig, &rig->target.luns[i]);
        rig_serve(rig);
    } while (target_take(&rig->target, rig->now));
}

static void take_step(struct rig *rig, struct wire *wires, struct cursor *input)
{
    unsigned byte = take_uint(input, 1), step = (byte >> 1) % STEPS;
    struct wire *wire = &wires[byte & 1];
    if (step == SEND) {
        size_t size = take_uint(input, 2);
        struct cursor bytes = take_bytes(input, MIN(size, input->left));
        put_bytes(&wire->input, bytes.at, bytes.left);
    } else if (step == MAKE_ROOM) {
        wire->room = take_uint(input, 2);
    } else if (step == WAIT) {
        rig->now += (double)take_uint(input, 1);
    } else if (step == START) {
        lun_take(&rig->target.luns[byte & 1], rig->now);
    } else if (step == FINISH) {
        finish(rig, &rig->target.luns[byte & 1]);
    } else if (step == RUN) {
        run(rig);
    } else {
        wire->has_hung_up = true;
    }
    rig_serve(rig);
}

static void require_service(struct rig *rig, struct wire *wire)
{
    struct pdu pdu;
    REQUIRE(wire_login(wire, rig, 9, ""));
    wire_put(wire, stub_command(1, 0, STUB_READ, 1, 0));
    /* A reply that is being held goes first, and then a turn of each other session. */
    for (int turn = 0; turn < 4; turn++) {
        run(rig);
        rig->now += UINT8_MAX;
    }
    REQUIRE(wire_take(wire, &pdu) && pdu_opcode(&pdu) == OP_DATA_IN);
}

bool fuzz_input(struct cursor input)
{
    struct rig rig;
    struct wire wires[3];
    rig_init(&rig, NULL);
    const char *offer = offers[take_uint(&input, 1) % COUNT_OF(offers)];
    REQUIRE(wire_login(&wires[0], &rig, 0, offer) && wire_login(&wires[1], &rig, 1, offers[0]));
    while (input.left)
        take_step(&rig, wires, &input);
    wires[0].room = wires[1].room = SIZE_MAX;
    run(&rig);
    require_service(&rig, &wires[2]);
    for (size_t i = offer == offers[3]; i < 2; i++) {
        for (struct pdu pdu; wire_take(&wires[i], &pdu);)
            REQUIRE(pdu_opcode(&pdu) >= OP_NOP_IN);
        REQUIRE(!wires[i].connection || wires[i].output_taken == wires[i].output.size);
    }
    bool accepted = !rig.complaints.size;
    rig_free(&rig);
    REQUIRE(!rig.stubs[0].nexuses && !rig.stubs[1].nexuses);
    for (size_t i = 0; i < COUNT_OF(wires); i++)
        wire_free(&wires[i]);
    return accepted;
}

static void put_send(struct buffer *input, unsigned session, struct pdu pdu, const void *data, size_t size)
{
    struct buffer bytes = {0};
    bool has_digests = !session && input->data[0] == 3;
    pdu.data = data;
    pdu.size = size;
    put_pdu(&bytes, &pdu, (struct digests){has_digests, has_digests});
    put_byte(input, SEND << 1 | session);
    put_uint(input, bytes.size, 2);
    put_bytes(input, bytes.data, bytes.size);
    buffer_free(&bytes);
}

static void add_write(struct seeds *seeds, struct buffer *input, unsigned offer)
{
    bool is_unsolicited = offer == 0 || offer == 3;
    struct pdu write = stub_command(1, 0, STUB_WRITE, 8, 1), data = pdu_make(OP_DATA_OUT, FLAG_FINAL, 1);
    size_t immediate = offer == 2 ? 0 : 3;
    if (is_unsolicited)
        write.header[AT_FLAGS] = FLAG_WRITE;
    pdu_set(&data, AT_TRANSFER_TAG, is_unsolicited ? PDU_NO_TAG : 1);
    pdu_set(&data, AT_OFFSET, immediate);
    put_byte(input, offer);
    put_send(input, 0, write, "abc", immediate);
    put_send(input, 0, data, "abcdefgh", 8 - immediate);
    seed_add(seeds, input);
}

void fuzz_seeds(struct seeds *seeds)
{
    struct buffer input = {0};
    for (unsigned offer = 0; offer < COUNT_OF(offers); offer++)
        add_write(seeds, &input, offer);
    for (unsigned function = 1; function <= 8; function++) {
        put_byte(&input, 0);
        put_send(&input, 0, stub_command(0, function & 1, STUB_READ, 2000, 9), NULL, 0);
        put_byte(&input, START << 1 | (function & 1));
        put_send(&input, function / 4 & 1, pdu_make(OP_MANAGEMENT | PDU_IMMEDIATE, FLAG_FINAL | function, 2), NULL, 0);
        seed_add(seeds, &input);
    }
    put_bytes(&input, (uint8_t[]){0, MAKE_ROOM << 1, 9, 0}, 4);
    put_send(&input, 0, stub_command(0, 7, 0xa0, 99, 0), NULL, 0);
    put_send(&input, 0, pdu_make(OP_NOP_OUT | PDU_IMMEDIATE, FLAG_FINAL, 1), "ping", 4);
    put_send(&input, 0, pdu_make(OP_TEXT | PDU_IMMEDIATE, FLAG_CONTINUE, 2), "SendTargets=", 13);
    put_send(&input, 0, pdu_make(OP_TEXT | PDU_IMMEDIATE, FLAG_FINAL, 2), "MaxRecvDataSegmentLength=600", 29);
    put_send(&input, 0, pdu_make(OP_LOGOUT | PDU_IMMEDIATE, FLAG_FINAL, 3), NULL, 0);
    seed_add(seeds, &input);
}
