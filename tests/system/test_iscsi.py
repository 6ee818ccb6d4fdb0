"""RFC 7143 on the wire: what libiscsi cannot ask for, and what no initiator should send."""

import base64
import hashlib
import itertools
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

from harness import KIB, MIB, noise
from raw_initiator import (COMMAND, CONTINUE, DATA_OUT, FINAL, IMMEDIATE, LOGIN, LOGOUT, LOGOUT_RESPONSE,
                           NO_TAG, NOP_IN, R2T, REJECT, STAY_IN_SECURITY, TEXT, TEXT_RESPONSE, TO_FULL_FEATURE,
                           TO_OPERATIONAL, WRITE, Raw, digest, text)
from serving import (GOOD, INITIATOR, RESERVATION_CONFLICT, RESERVE, REWIND, TARGET, TEST_UNIT_READY, ServedCase,
                     filemarks_cdb, inquiry_cdb, read_cdb, write_cdb)

NAMES = {"InitiatorName": INITIATOR, "TargetName": TARGET}
DIGESTS = {"HeaderDigest": "CRC32C", "DataDigest": "CRC32C"}
ABORT_TASK, ABORT_TASK_SET, CLEAR_ACA, CLEAR_TASK_SET, UNIT_RESET, WARM_RESET, COLD_RESET, REASSIGN = range(1, 9)
BAD_DATA_DIGEST, PROTOCOL_ERROR, NOT_SUPPORTED, TOO_MANY_IMMEDIATE = 2, 4, 5, 6


class RawCase(ServedCase):
    def host(self, isid=1, **keys):
        return Raw(self, isid).login(**keys).clear_attention()


class Login(RawCase):
    def test_each_key_is_settled_by_its_own_rule(self):
        self.serve()
        offers_and_answers = {
            "HeaderDigest": ("MD5,None,CRC32C", "None"), "DataDigest": ("MD5", "Reject"), "MaxConnections": (8, "1"),
            "InitialR2T": ("No", "No"), "ImmediateData": ("No", "No"), "FirstBurstLength": (65536, "4096"),
            "MaxBurstLength": ("0x1000", "4096"), "DefaultTime2Wait": (5, "5"), "DefaultTime2Retain": (20, "0"),
            "MaxOutstandingR2T": (0, "Reject"), "DataPDUInOrder": ("No", "Yes"), "DataSequenceInOrder": ("No", "Yes"),
            "ErrorRecoveryLevel": (2, "0"), "OFMarker": ("Yes", "No"), "X-example.key": (1, "NotUnderstood")}
        host = Raw(self).login(**{key: offer for key, (offer, _) in offers_and_answers.items()})
        self.assertEqual(host.answers, {key: answer for key, (_, answer) in offers_and_answers.items()} |
                         {"TargetPortalGroupTag": "1", "MaxRecvDataSegmentLength": "262144"})

    def test_text_may_be_continued_in_both_directions(self):
        self.serve()
        host, unknown = Raw(self), {f"X-{number}": 1 for number in range(600)}
        request = text(NAMES | unknown)
        self.assertEqual(host.login_step(request[:30], CONTINUE | 4).data, b"")
        parts = [host.login_step(request[30:]), host.login_step(b"")]
        self.assertEqual([part.flags for part in parts], [CONTINUE | 4, TO_FULL_FEATURE])
        self.assertEqual((parts[0].data + parts[1].data).count(b"=NotUnderstood\0"), 600)
        tag = host.send(TEXT, CONTINUE, b"SendTar", at20=NO_TAG)
        host.send(TEXT, FINAL, b"gets=\0", tag=tag, at20=host.receive(TEXT_RESPONSE).word(20))
        self.assertEqual(host.receive(TEXT_RESPONSE).keys, {"TargetName": TARGET, "TargetAddress": f"127.0.0.1:{self.port},1"})

    def test_a_bad_login_gets_its_status_and_a_line_that_says_why(self):
        self.serve()
        for keys, flags, status, saying in [
                ({"TargetName": TARGET}, TO_FULL_FEATURE, 0x207, "no InitiatorName"),
                ({"InitiatorName": INITIATOR}, TO_FULL_FEATURE, 0x207, "no TargetName"),
                (NAMES | {"TargetName": "\033[2J"}, TO_FULL_FEATURE, 0x203, r"asks for \\"),
                (NAMES | {"InitiatorName": "x" * 224}, TO_FULL_FEATURE, 0x200, "longer than 223"),
                (NAMES | {"SessionType": "Other"}, TO_FULL_FEATURE, 0x209, "SessionType"),
                (NAMES | {"AuthMethod": "CHAP"}, TO_OPERATIONAL, 0x201, "there is no secret"),
                (text(NAMES) + b"InitialR2T=No\0" * 2, TO_FULL_FEATURE, 0x200, "InitialR2T twice"),
                (text(NAMES)[:-1], TO_FULL_FEATURE, 0x200, "key=value"), (NAMES, 0x84, 0x200, "out of order"),
                (NAMES, 0x0c, 0x200, "out of order")]:
            with self.subTest(saying):
                host = Raw(self)
                self.assertEqual(host.login_step(keys, flags).login_status, status)
                self.assertTrue(host.is_closed())
                self.assertRegex(self.said().splitlines()[-1], f"refused 127.0.0.1:.*{saying}")

    def test_chap_takes_each_hash_and_cannot_be_skipped_replayed_or_reflected(self):
        (self.dir / "chap").touch(0o600)
        (self.dir / "chap").write_text("incoming host secret-of-host\noutgoing drive secret-of-drive\n")
        self.serve("--chap-file", "chap")

        def challenged(number=5, name="md5"):
            host = Raw(self)
            self.assertEqual(host.login_step(NAMES | {"AuthMethod": "None,CHAP"}, TO_OPERATIONAL).flags, STAY_IN_SECURITY)
            keys = host.login_step({"CHAP_A": f"99,{number}"}, STAY_IN_SECURITY).keys
            proof = hashlib.new(name, bytes([int(keys["CHAP_I"])]) + b"secret-of-host" + bytes.fromhex(keys["CHAP_C"][2:]))
            return host, keys, {"CHAP_N": "host", "CHAP_R": "0b" + base64.b64encode(proof.digest()).decode()}

        for number, name in (5, "md5"), (6, "sha1"), (7, "sha256"), (8, "sha3_256"):
            host, _, answer = challenged(number, name)
            self.assertEqual(host.login_step(answer | {"CHAP_I": 1, "CHAP_C": "0xabcd"}, TO_OPERATIONAL).keys,
                             {"CHAP_N": "drive", "CHAP_R": "0x" + hashlib.new(name, b"\1secret-of-drive\xab\xcd").hexdigest()})
            self.assertEqual(host.login_step({}).flags, TO_FULL_FEATURE)
        host, keys, answer = challenged()
        refusals = [host.login_step(answer | {key: keys[key] for key in ("CHAP_I", "CHAP_C")}, TO_OPERATIONAL),
                    challenged()[0].login_step(answer, TO_OPERATIONAL), challenged()[0].login_step({}, 0x83),
                    Raw(self).login_step(NAMES), Raw(self).login_step(NAMES, 0x83)]
        self.assertEqual([refusal.login_status for refusal in refusals], [0x201] * 5)

    def test_a_new_login_replaces_the_session_or_only_its_connection(self):
        self.serve()
        old, other = self.host(ImmediateData="No"), self.host(2)
        old.good(RESERVE)
        self.assertEqual(Raw(self, 1, old.tsih, cid=1).login_step(NAMES).login_status, 0x206)
        self.assertEqual(Raw(self, 1, other.tsih).login_step(NAMES).login_status, 0x20a)
        again = Raw(self, 1, old.tsih).login()
        self.assertTrue(old.is_closed())
        again.good(TEST_UNIT_READY)
        self.assertEqual(other.command(REWIND).status, RESERVATION_CONFLICT)
        self.assertNotEqual(self.host().tsih, again.tsih)
        self.assertTrue(again.is_closed())
        other.good(REWIND)

    def test_logout_closes_only_when_it_succeeds(self):
        self.serve()
        host = self.host()
        for reason, cid, response in (2, 0, 2), (1, 7, 1), (1, 0, 0):
            host.send(LOGOUT, FINAL | reason, at20=cid << 16)
            self.assertEqual(host.receive(LOGOUT_RESPONSE).response, response)
        self.assertTrue(host.is_closed())
        self.assertEqual(self.said(), "")


class Transfers(RawCase):
    def test_data_keeps_to_what_was_agreed_with_digests(self):
        self.assertEqual(digest(bytes(32)).hex(), "aa36918a")  # RFC 7143, appendix A.4
        self.serve()
        for seed, (immediate, initial_r2t) in enumerate(itertools.product(["Yes", "No"], repeat=2)):
            with self.subTest(immediate=immediate, initial_r2t=initial_r2t):
                host = self.host(**DIGESTS, ImmediateData=immediate, InitialR2T=initial_r2t, FirstBurstLength=1001,
                                 MaxBurstLength=2050, MaxRecvDataSegmentLength=513)
                records = [noise(size, seed) for size in (1, 513, 1001, 1002, 2050, 15870, 17001)]
                host.good(REWIND)
                for record in records:
                    host.write(record)
                host.good(REWIND)
                self.assertEqual([host.read(20000) for _ in records], records)
                self.assertEqual(host.ping(noise(600)), noise(600)[:513])

    def test_a_pdu_may_come_in_pieces_and_with_headers_that_mean_nothing_here(self):
        self.serve()
        host = self.host(**DIGESTS)
        for byte in host.pack(COMMAND, FINAL | WRITE, b"slow!", at20=5, rest=write_cdb(5), ahs=b"\0\5\x3f\0data"):
            host.socket.send(bytes([byte]))
        self.assertEqual(host.finish(host.tag).status, GOOD)
        host.good(REWIND)
        self.assertEqual(host.read(9), b"slow!")

    def test_queued_commands_run_in_order_and_those_outside_the_window_are_ignored(self):
        self.serve()
        host, large = self.host(), noise(100 * KIB)
        first = host.begin(write_cdb(len(large)), large)
        tags = [host.begin(write_cdb(1), bytes([number])) for number in range(32)]
        self.assertEqual(host.finish(first, large).status, GOOD)
        self.assertEqual([host.finish(tag).status for tag in tags[:31]], [GOOD] * 31)
        host.ping()
        host.cmd_sn -= 1
        host.good(REWIND)
        self.assertEqual([host.read(len(large)) for _ in range(32)], [large, *(bytes([number]) for number in range(31))])
        self.assertEqual(host.command(read_cdb(1), expect=1).code, "08/0005")

    def test_sessions_at_once_each_get_their_records_on_the_tape_whole_and_in_order(self):
        self.serve()
        hosts = [self.host(isid, MaxRecvDataSegmentLength=MIB) for isid in range(4)]
        records = [[bytes([isid, number]) * 50000 for number in range(12)] for isid in range(4)]
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda host, own: [(host.write(record), host.ping()) for record in own], hosts, records))
        hosts[0].good(REWIND)
        tape = [hosts[0].read(MIB) for _ in range(48)]
        self.assertTrue([[record for record in tape if record[0] == isid] for isid in range(4)] == records)


class Management(RawCase):
    def test_all_else_is_served_at_once_while_a_reply_is_delayed(self):
        self.serve("--timing", "1000")
        host = Raw(self).login()
        host.command(TEST_UNIT_READY)
        tag = host.begin(filemarks_cdb(1))
        self.assertEqual(host.ping(), b"ping")
        other = Raw(self, 2).login()
        waiting = other.begin(inquiry_cdb(36), expect=36)
        other.ping()
        self.assertEqual(host.manage(ABORT_TASK, tag), 0)
        self.assertEqual(other.finish(waiting).status, GOOD)
        host.ping()
        self.assertEqual(host.manage(ABORT_TASK, tag), 1)

    def test_a_delayed_reply_comes(self):
        self.serve("--timing", "0.001")
        host = self.host()
        host.write(b"late")
        host.good(REWIND)
        self.assertEqual(host.read(9), b"late")

    def test_an_aborted_write_leaves_nothing_and_its_late_data_is_dropped(self):
        self.serve()
        host, other = self.host(ImmediateData="No"), self.host(2)
        for function, sender, attention in [(ABORT_TASK, host, None), (ABORT_TASK_SET, host, None),
                                            (CLEAR_TASK_SET, other, "06/2f00"), (UNIT_RESET, other, "06/2903"),
                                            (WARM_RESET, other, "06/2902")]:
            with self.subTest(function):
                tag = host.begin(write_cdb(4), b"lost")
                r2t = host.receive(R2T)
                self.assertEqual(sender.manage(function, tag), 0)
                if sender is other:
                    self.assertEqual(host.receive(NOP_IN).tag, NO_TAG)
                host.send_data(tag, r2t.word(20), b"lost", 0, 4)
                self.assertEqual(host.command(REWIND).code, attention)
                self.assertEqual(host.command(read_cdb(4), expect=4).code[:2], "08")

    def test_what_cannot_be_done_is_answered_as_such_and_a_cold_reset_ends_every_session(self):
        self.serve()
        host, other = self.host(), self.host(2)
        self.assertEqual([host.manage(UNIT_RESET, lun=5), host.manage(REASSIGN), host.manage(CLEAR_ACA), host.manage(99)],
                         [2, 4, 5, 5])
        self.assertEqual(host.manage(COLD_RESET), 0)
        self.assertTrue(host.is_closed() and other.is_closed())
        self.assertEqual(Raw(self).login().command(TEST_UNIT_READY).code[:5], "06/29")


class BadInitiators(RawCase):
    def test_a_broken_rule_ends_its_own_connection_and_writes_nothing(self):
        def command(host, flags=FINAL | WRITE, data=b"", **fields):
            return host.pack(COMMAND, flags, data, at20=2000, rest=write_cdb(2000), **fields)

        def solicited(size, offset=0, number=0, wrong_tag=0):
            def make(host):
                host.socket.sendall(command(host))
                return host.pack(DATA_OUT, FINAL, bytes(size), tag=host.tag, at20=host.receive(R2T).word(20) + wrong_tag,
                                 rest=struct.pack(">4xII", number, offset))
            return make

        def flipped(pdu, at):
            return pdu[:at] + bytes([pdu[at] ^ 1]) + pdu[at + 1:]

        self.serve()
        bystander = self.host(2)
        for keys, make, reason, saying in [
                (DIGESTS, lambda host: flipped(command(host, data=bytes(2000)), 40), None, "a header does not match"),
                (DIGESTS, lambda host: flipped(command(host, data=bytes(2000)), 99), BAD_DATA_DIGEST, "data does not match"),
                ({}, lambda host: flipped(command(host, data=bytes(256 * KIB))[:48], 7), None, "262145 bytes"),
                ({}, lambda host: command(host, data=bytes(2001)), PROTOCOL_ERROR, "more immediate data"),
                ({"ImmediateData": "No"}, lambda host: command(host, data=b"x"), PROTOCOL_ERROR, "more immediate data"),
                ({}, lambda host: command(host, WRITE), PROTOCOL_ERROR, "unsolicited"),
                ({}, lambda host: command(host, tag=NO_TAG), PROTOCOL_ERROR, "reserved or in use"),
                ({"InitialR2T": "No"}, lambda host: command(host, WRITE, tag=9) + command(host, tag=9), PROTOCOL_ERROR, "in use"),
                ({}, lambda host: [command(host), command(host, data=bytes(2000))][1], PROTOCOL_ERROR, "skipped a CmdSN"),
                ({}, solicited(2001), PROTOCOL_ERROR, "more data"), ({}, solicited(1999), PROTOCOL_ERROR, "less data"),
                ({}, solicited(1000, offset=1000), PROTOCOL_ERROR, "out of order"),
                ({}, solicited(2000, number=1), PROTOCOL_ERROR, "out of order"),
                ({}, solicited(2000, wrong_tag=1), PROTOCOL_ERROR, "not asked for"),
                ({}, lambda host: host.pack(LOGIN | IMMEDIATE), PROTOCOL_ERROR, "when it was logged in"),
                ({}, lambda host: host.pack(TEXT, data=b"?", at20=NO_TAG), PROTOCOL_ERROR, "malformed"),
                ({"SessionType": "Discovery"}, command, PROTOCOL_ERROR, "in a discovery session")]:
            with self.subTest(saying):
                host = Raw(self).login(**keys)
                if "SessionType" not in keys:
                    host.clear_attention()
                host.socket.sendall(make(host))
                if reason:
                    self.assertEqual(host.receive(REJECT).response, reason)
                self.assertTrue(host.is_closed())
                self.assertRegex(self.said().splitlines()[-1], f"dropped 127.0.0.1:.*{saying}")
        bystander.good(REWIND)
        self.assertEqual(bystander.command(read_cdb(1), expect=1).code[:2], "08")

    def test_what_is_merely_not_offered_is_rejected_and_the_session_goes_on(self):
        self.serve()
        host = self.host(InitialR2T="No")
        snack = host.pack(0x10)
        host.socket.sendall(snack)
        reject = host.receive(REJECT)
        self.assertEqual((reject.response, reject.data), (NOT_SUPPORTED, snack))
        for _ in range(3):
            host.send(COMMAND | IMMEDIATE, WRITE, at20=1, rest=write_cdb(1))
        self.assertEqual(host.receive(REJECT).response, TOO_MANY_IMMEDIATE)
        host.ping()

    def test_what_is_not_a_login_is_dropped_before_its_data_is_awaited(self):
        self.serve()
        for start, saying in (b"GET / HTTP/1.1\r\n", "did not begin with an iSCSI login"), (b"C\x87\0\0\0\xff\xff\xff", "limit is 8192"):
            host = Raw(self)
            host.socket.sendall(start.ljust(KIB, b"\0"))
            self.assertTrue(host.is_closed())
            self.assertIn(saying, self.said())
        host = Raw(self)
        self.assertEqual([host.login_step(bytes(8192), CONTINUE).login_status for _ in range(9)], [0] * 8 + [0x302])

    def test_a_transfer_that_is_far_too_long_is_never_asked_for_whole(self):
        self.serve()
        host = self.host(MaxBurstLength=MIB)
        reply = host.finish(host.send(COMMAND, FINAL | WRITE, at20=NO_TAG, rest=write_cdb(3)), bytes(16 * MIB))
        self.assertEqual((reply.status, reply.residual), (GOOD, NO_TAG - 3))

    def test_an_initiator_that_stops_or_vanishes_holds_up_no_other(self):
        self.serve()
        other, record = self.host(2, MaxRecvDataSegmentLength=MIB), bytes(8 * MIB)
        other.write(record)
        other.good(REWIND)
        silent, deaf = self.host(3), self.host(4)
        silent.socket.sendall(silent.pack(COMMAND, FINAL | WRITE, bytes(999), at20=999, rest=write_cdb(999))[:500])
        deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 * KIB)
        deaf.begin(read_cdb(8 * MIB), expect=8 * MIB)
        deaf.socket.recv(1, socket.MSG_PEEK)
        for vanishing in silent, deaf:
            other.good(REWIND)
            self.assertTrue(other.read(8 * MIB) == record)
            vanishing.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            vanishing.input.close()
            vanishing.socket.close()
        self.assertEqual(other.command(read_cdb(1), expect=1).code, "08/0005")

    def test_connections_that_never_log_in_give_way_and_sessions_are_limited(self):
        self.serve()
        hosts = [self.host(isid) for isid in range(15)]
        idle = [Raw(self) for _ in range(60)]
        hosts.append(self.host(15))
        self.assertTrue(idle[0].is_closed())
        self.assertEqual(Raw(self, 16).login_step(NAMES).login_status, 0x302)
        hosts[0] = self.host(0)
        for host in hosts:
            host.ping()
