"""Someone else's initiator: libiscsi, through ctypes."""

import ctypes
import ctypes.util
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_ubyte, c_void_p

from harness import TIMEOUT_S
from serving import CHECK_CONDITION, INITIATOR, TARGET, Reply, TapeCommands

DISCOVERY, NORMAL = 1, 2
XFER_READ, XFER_WRITE = 1, 2
UNDERFLOW, OVERFLOW = 1, 2
CRC32C = 3


class Task(ctypes.Structure):
    """The start of struct scsi_task."""
    _fields_ = [("status", c_int), ("cdb_size", c_int), ("direction", c_int), ("expected", c_int), ("cdb", c_ubyte * 16),
                ("residual_status", c_int), ("residual", c_size_t), ("decoded_sense", c_int * 4),
                ("segment_size", c_int), ("segment", c_void_p)]


class Portal(ctypes.Structure):
    _fields_ = [("next", c_void_p), ("address", c_char_p)]


class Discovered(ctypes.Structure):
    _fields_ = [("next", c_void_p), ("name", c_char_p), ("portals", POINTER(Portal))]


library = ctypes.CDLL(ctypes.util.find_library("iscsi") or "libiscsi.so")
library.iscsi_create_context.restype = c_void_p
library.iscsi_get_error.restype = c_char_p
library.iscsi_discovery_sync.restype = POINTER(Discovered)
library.scsi_create_task.restype = library.iscsi_scsi_command_sync.restype = POINTER(Task)


class Libiscsi(TapeCommands):
    def __init__(self, case, name=INITIATOR, kind=NORMAL, **settings):
        """Logs in. Each setting is the arguments of an iscsi_set_* call."""
        self.context = c_void_p(library.iscsi_create_context(name.encode()))
        case.addCleanup(library.iscsi_destroy_context, self.context)
        usual = {"targetname": [TARGET], "session_type": [kind], "timeout": [TIMEOUT_S], "noautoreconnect": [1]}
        for setting, values in (usual | settings).items():
            getattr(library, f"iscsi_set_{setting}")(self.context, *(v.encode() if isinstance(v, str) else v for v in values))
        self.call("connect_sync", b"127.0.0.1:%d" % case.port)
        self.call("login_sync")

    def failure(self):
        return ConnectionError(library.iscsi_get_error(self.context).decode())

    def call(self, function, *arguments):
        if getattr(library, f"iscsi_{function}")(self.context, *arguments):
            raise self.failure()

    def discover(self):
        found = library.iscsi_discovery_sync(self.context)
        if not found:
            raise self.failure()
        assert not found.contents.next
        result = found.contents.name.decode(), found.contents.portals.contents.address.decode()
        library.iscsi_free_discovery_data(self.context, found)
        return result

    def command(self, cdb, data=b"", expect=0, lun=0):
        direction = XFER_WRITE if data else XFER_READ if expect else 0
        pointer = library.scsi_create_task(16, cdb.ljust(16, b"\0"), direction, len(data) or expect)
        task, received = pointer.contents, ctypes.create_string_buffer(expect)
        if data:
            library.scsi_task_add_data_out_buffer(pointer, len(data), data)
        elif expect:
            library.scsi_task_add_data_in_buffer(pointer, expect, received)
        if not library.iscsi_scsi_command_sync(self.context, lun, pointer, None) or task.status > 0xff:
            raise self.failure()
        residual = {UNDERFLOW: task.residual, OVERFLOW: -task.residual}.get(task.residual_status, 0)
        sense = ctypes.string_at(task.segment, task.segment_size)[2:] if task.status == CHECK_CONDITION else b""
        reply = Reply(task.status, received.raw[:expect - max(residual, 0)], sense, residual)
        library.scsi_free_scsi_task(pointer)
        return reply
