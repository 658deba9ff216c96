"""A SteamVR that the real OpenVR loader and binding talk to. It holds its caller to the API's rules."""
# ruff: noqa: N802
# The methods bear the names of the functions that they stand in for.

import ctypes
import json
import os
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_int, c_uint32, c_void_p
from pathlib import Path

import numpy as np
import openvr

from tests.support.headset.world import EYES, HAND_M, LATENCY_S, PERIOD_S, StandIn, as_matrix, turns

_GL_RGBA8 = 0x8058
_TABLES = {
    b"IVRApplications_007": openvr.IVRApplications_FnTable,
    b"IVRSystem_023": openvr.IVRSystem_FnTable,
    b"IVRCompositor_029": openvr.IVRCompositor_FnTable,
    b"IVRInput_010": openvr.IVRInput_FnTable,
}
_CLIENT_CORE = {
    "Init": CFUNCTYPE(c_int, c_void_p, c_int, c_char_p),
    "Cleanup": CFUNCTYPE(None, c_void_p),
    "IsInterfaceVersionValid": CFUNCTYPE(c_int, c_void_p, c_char_p),
    "GetGenericInterface": CFUNCTYPE(c_void_p, c_void_p, c_char_p, POINTER(c_int)),
    "BIsHmdPresent": CFUNCTYPE(c_bool, c_void_p),
    "GetEnglishStringForHmdError": CFUNCTYPE(c_void_p, c_void_p, c_int),
    "GetIDForVRInitError": CFUNCTYPE(c_void_p, c_void_p, c_int),
}
# On x86-64 a returned structure is a hidden first pointer, which ctypes can serve.
_RETURNS_MATRIX = CFUNCTYPE(c_void_p, POINTER(openvr.HmdMatrix34_t), c_uint32)
_CONTROLLERS = {"vive": "vive_controller", "touch": "oculus_touch", "index": "knuckles"}
_PARTS = {
    "vive_controller": {"trigger", "grip", "application_menu", "trackpad"},
    "oculus_touch": {"trigger", "grip", "joystick", "left/x", "left/y", "right/a", "right/b"},
    "knuckles": {"trigger", "grip", "thumbstick", "trackpad", "a", "b"},
}
_HEAD_M = (0.4, 1.7, -0.6)
_HANDS = {101: "left", 102: "right"}
_COMPASS = {"east": (1, 0), "west": (-1, 0), "north": (0, 1), "south": (0, -1)}


def _fill(matrix, rotations, translation):
    for row, values in zip(matrix.m, np.column_stack([as_matrix(rotations), translation]), strict=True):
        row[:] = values.tolist()


class OpenVRStandIn(StandIn):
    def __init__(self, shim, world, direct):
        super().__init__(world, direct)
        self.live = self._polled = self._posed = False
        self._owed, self._applications, self._identified = set(), {}, False
        self._actions, self._sources, self._down = [], {}, set()
        self._text = ctypes.create_string_buffer(b"The simulated compositor is asleep")
        self._tables = {version: self._table(kind) for version, kind in _TABLES.items()}
        methods = [self.callback(kind, name, getattr(self, name), 0) for name, kind in _CLIENT_CORE.items()]
        self._vtable = (c_void_p * len(methods))(*(ctypes.cast(each, c_void_p) for each in methods))
        self._core = c_void_p(ctypes.addressof(self._vtable))
        c_void_p.in_dll(shim, "client_core").value = ctypes.addressof(self._core)

    def _table(self, kind):
        table = kind()
        for name, prototype in kind._fields_:
            if hasattr(self, name):
                real = _RETURNS_MATRIX if name == "getEyeToHeadTransform" else prototype
                setattr(
                    table, name, ctypes.cast(self.callback(real, name, getattr(self, name), 0), prototype)
                )
        return table

    def start_refresh(self):
        self.require(not self._owed, "both eyes are submitted after each wait")
        events = {
            "quit": openvr.VREvent_Quit,
            "recentre": openvr.VREvent_SeatedZeroPoseReset,
            "lenses": openvr.VREvent_IpdChanged,
        }
        if self.world.event:
            self._events += [openvr.VREvent_ProcessQuit, events[self.world.event]]

    def Init(self, _, kind, startup):
        if kind == openvr.VRApplication_Background:
            return openvr.VRInitError_Init_NoServerForBackgroundApp
        self.frame.calls.append("start SteamVR")
        if "false_presence" in self.world.quirks:
            return openvr.VRInitError_Init_HmdNotFound
        self.require(kind == openvr.VRApplication_Scene and not self.live, "one scene application starts")
        self.live = True
        return 0

    def Cleanup(self, _):
        self.live = self._polled = False

    def IsInterfaceVersionValid(self, _, version):
        known = version in _TABLES and not ("old" in self.world.quirks and b"Compositor" in version)
        return 0 if known else openvr.VRInitError_Init_InterfaceNotFound

    def GetGenericInterface(self, _, name, error):
        error[0] = 0
        return ctypes.addressof(self._tables[name.removeprefix(b"FnTable:")])

    def BIsHmdPresent(self, _):
        return "unplugged" not in self.world.quirks

    def GetEnglishStringForHmdError(self, _, code):
        return ctypes.addressof(self._text)

    GetIDForVRInitError = GetEnglishStringForHmdError

    def getRecommendedRenderTargetSize(self, width, height):
        width[0], height[0] = self.world.size_px

    def getProjectionRaw(self, eye, left, right, top, bottom):
        # As Valve's driver documentation has it: "top" is negative, the lower edge.
        left[0], right[0], top[0], bottom[0] = self.world.tangents[EYES[eye]]

    def getEyeToHeadTransform(self, matrix, eye):
        side = (-1, 1)[eye]
        _fill(matrix[0], turns(side * self.world.cant_deg), (side * 0.032, 0, 0.015))
        return ctypes.addressof(matrix[0])

    def getFloatTrackedDeviceProperty(self, device, key, error):
        return {
            openvr.Prop_DisplayFrequency_Float: 1 / PERIOD_S,
            openvr.Prop_SecondsFromVsyncToPhotons_Float: LATENCY_S - PERIOD_S,
        }[key]

    def getStringTrackedDeviceProperty(self, device, key, text, size, error):
        error[0] = openvr.TrackedProp_UnknownProperty

    def getBoolTrackedDeviceProperty(self, device, key, error):
        return {openvr.Prop_ContainsProximitySensor_Bool: "no_proximity" not in self.world.quirks}[key]

    def getTrackedDeviceActivityLevel(self, device):
        self.require(device == openvr.k_unTrackedDeviceIndex_Hmd, "it is the headset that is asked about")
        if self.world.focus == "asleep":
            return openvr.k_EDeviceActivityLevel_Standby
        # A headset just put down is only timing out. Without a sensor, so is a head that holds still.
        worn = self.world.worn
        return (
            openvr.k_EDeviceActivityLevel_UserInteraction
            if worn
            else openvr.k_EDeviceActivityLevel_UserInteraction_Timeout
        )

    def shouldApplicationPause(self):
        return self.world.focus == "dashboard"

    def addApplicationManifest(self, name, temporary):
        path = Path(name.decode())
        self.require(path.is_absolute() and temporary, "the manifest is absolute, and does not outlast us")
        for entry in json.loads(path.read_text())["applications"]:
            self.require(
                entry["strings"]["en_us"]["name"] and entry[entry["launch_type"]], "the entry is whole"
            )
            self._applications[entry["app_key"]] = path.parent / entry["action_manifest_path"]

    def identifyApplication(self, process, key):
        self.require(process in (0, os.getpid()), "it is this process that is identified")
        self._identified = self._applications.get(key.decode())
        return 0 if self._identified else openvr.VRApplicationError_UnknownApplication

    def pollNextEvent(self, event, size):
        self.require(size == ctypes.sizeof(openvr.VREvent_t), "the event's size is given")
        self._polled = True
        event[0].eventType = self.next_event() or 0
        return event[0].eventType != 0

    def acknowledgeQuit_Exiting(self):
        self.require(self.world.event == "quit", "only a quit is acknowledged")

    def setTrackingSpace(self, origin):
        self.require(origin == openvr.TrackingUniverseStanding, "this room has no seated origin")

    def waitGetPoses(self, poses, count, game_poses, game_count):
        self.require(self.live and count >= 1, "poses are asked of a running system")
        self._posed = self.world.focus != "other"
        if not self._posed:
            return openvr.VRCompositorError_DoNotHaveFocus
        self._owed = set(EYES)
        poses[0].bPoseIsValid = self.world.tracked
        _fill(poses[0].mDeviceToAbsoluteTracking, self.world.turns(), _HEAD_M)
        return 0

    def submit(self, eye, texture, bounds, flags):
        if not self._posed:
            return openvr.VRCompositorError_DoNotHaveFocus
        self.require(EYES[eye] in self._owed, "each eye is submitted once, after the wait")
        self._owed.discard(EYES[eye])
        self.require(not bounds, "the whole texture is submitted")
        self.require(flags in (openvr.Submit_Default, openvr.Submit_TextureWithDepth), "the flags are known")
        self.require(texture[0].eType == openvr.TextureType_OpenGL, "the texture is OpenGL's")
        self.require(texture[0].eColorSpace == openvr.ColorSpace_Gamma, "the picture is gamma-encoded")
        storage = self.take_picture(
            EYES[eye], texture[0].handle, self._tangents_of(texture) if flags else None
        )
        self.require(storage in (_GL_RGBA8, None), "the texture is sized RGBA8")
        self.leave_gl_error()
        return 0

    def _tangents_of(self, texture):
        """The directions that the submitted projection matrix takes to the picture's corners."""
        depth = ctypes.cast(texture, POINTER(openvr.VRTextureWithDepth_t))[0].depth
        self.require(not depth.handle and list(depth.vRange.v) == [0, 1], "there is no depth texture")
        corners = np.linalg.inv([list(row) for row in depth.mProjection.m]) @ [
            [-1, 1],
            [-1, 1],
            [0, 1],
            [1, 1],
        ]
        x, y, z = corners[:3] / corners[3]
        self.require(z[1] < z[0] < 0, "depths 0 and 1 lie ahead of the eye, in that order")
        return [*(x / -z), *(y / -z)]

    def setActionManifestPath(self, name):
        path = Path(name.decode())
        self.require(path.is_absolute() and not self._polled, "an absolute manifest comes before any poll")
        refused = "addApplicationManifest" in self.world.errors
        self.require(refused or self._identified == path, "bindings are not filed under python.exe")
        manifest = json.loads(path.read_text())
        self._actions = [action["name"] for action in manifest["actions"]]
        self._types = [action["type"] for action in manifest["actions"]]
        self._poses = {}
        self._sets = [each["name"] for each in manifest["action_sets"]]
        for entry in manifest["default_bindings"]:
            kind = entry["controller_type"]
            binding = json.loads((path.parent / entry["binding_url"]).read_text())
            self.require(binding["controller_type"] == kind, "a binding is for its controller")
            self._sources[kind] = binding["bindings"][self._sets[0]]["sources"]
            self._poses[kind] = binding["bindings"][self._sets[0]]["poses"]
            for source in self._sources[kind]:
                hand, _, part = source["path"].removeprefix("/user/hand/").split("/")
                self.require({part, f"{hand}/{part}"} & _PARTS[kind], f"{kind} has no {source['path']}")
                outputs = {each["output"] for each in source["inputs"].values()}
                self.require(outputs <= set(self._actions), "bindings name the manifest's actions")

    def getActionSetHandle(self, name, handle):
        handle[0] = 1 + self._sets.index(name.decode())

    def getActionHandle(self, name, handle):
        handle[0] = 1 + self._actions.index(name.decode())

    def updateActionState(self, sets, size, count):
        self.require((sets[0].ulActionSet, size, count) == (1, 32, 1), "the action set is made active")
        self._down = {
            (action["output"], source["path"].split("/")[3])
            for source in self._sources[_CONTROLLERS[self.world.controller]]
            for name, action in source["inputs"].items()
            if self._is_on(source, name)
        }

    def _is_on(self, source, name):
        part = source["path"].removeprefix("/user/hand/").replace("/input", "")
        value = self.world.inputs.get(part)
        if not value or source["mode"] == "button":
            return value
        pressed = source["parameters"]["sub_mode"] == "touch" or self.world.inputs.get(f"{part}/click")
        return pressed and np.dot(value, _COMPASS[name]) > int(source["parameters"]["deadzone_pct"]) / 100

    def getDigitalActionData(self, action, data, size, hand):
        self.require(size == ctypes.sizeof(data[0]), "the state's size is given")
        data[0].bActive = self.world.focus == "ours"
        self.require(self._types[action - 1] == "boolean", "an action is read as its own type")
        hands = [_HANDS[hand]] if hand else _HANDS.values()
        data[0].bState = any((self._actions[action - 1], each) in self._down for each in hands)

    def getInputSourceHandle(self, name, handle):
        [handle[0]] = [number for number, hand in _HANDS.items() if name.decode() == f"/user/hand/{hand}"]

    def getPoseActionDataForNextFrame(self, action, origin, data, size, hand):
        self.require(size == ctypes.sizeof(data[0]), "the pose's size is given")
        self.require(origin == openvr.TrackingUniverseStanding, "hands are in the head's space")
        self.require(self._types[action - 1] == "pose", "an action is read as its own type")
        side = _HANDS[hand]
        binding = {"path": f"/user/hand/{side}/pose/tip", "output": self._actions[action - 1]}
        data[0].bActive = (
            self.world.focus == "ours" and binding in self._poses[_CONTROLLERS[self.world.controller]]
        )
        data[0].pose.bPoseIsValid = side in self.world.hands
        if side in self.world.hands:
            at = np.add(_HEAD_M, HAND_M[side])
            _fill(data[0].pose.mDeviceToAbsoluteTracking, turns(*self.world.hands[side]), at)
