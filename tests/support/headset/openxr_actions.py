"""The simulated OpenXR runtime's paths, actions and controllers."""
# ruff: noqa: N802
# The methods bear the names of the functions that they stand in for.

import ctypes
import math
import re

import xr

from tests.support.headset.world import HAND_M, as_quaternion, turns

_HEAD_M = (0.4, 0.2, -0.6)
_GAZE_PROFILE = "/interaction_profiles/ext/eye_gaze_interaction"
# From the specification's interaction profiles. A part that names a hand is on that hand only.
_PROFILES = {
    "simple": ("khr/simple_controller", "select/click menu/click"),
    "vive": (
        "htc/vive_controller",
        "squeeze/click menu/click trigger/click trigger/value trackpad trackpad/click trackpad/touch",
    ),
    "touch": (
        "oculus/touch_controller",
        "left/x/click left/y/click left/menu/click right/a/click right/b/click squeeze/value trigger/value "
        "thumbstick thumbstick/click",
    ),
    "index": (
        "valve/index_controller",
        "a/click b/click squeeze/value trigger/click trigger/value thumbstick thumbstick/click trackpad",
    ),
}
_PARTS = {f"/interaction_profiles/{path}": [*parts.split(), "aim/pose"] for path, parts in _PROFILES.values()}


def number(handle):
    return ctypes.cast(handle, ctypes.c_void_p).value


def give(pointer, value):
    ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint64))[0] = value


class Actions:
    """The action functions of OpenXRStandIn."""

    def forget_actions(self):
        self._paths, self._actions, self._suggested = [""], [None], {}
        self._attached, self._synced, self._hand_spaces = False, None, {}

    def xrStringToPath(self, instance, text, path):
        self._paths.append(text.decode())
        path[0] = self._paths.index(text.decode())

    def xrCreateActionSet(self, instance, about, handle):
        self.require(about[0].localized_action_set_name, "an action set has a title")
        give(handle, 0x500)

    def xrCreateAction(self, action_set, about, handle):
        name, title = about[0].action_name, about[0].localized_action_name
        self.require(re.fullmatch(rb"[a-z0-9_.-]+", name) and not self._attached, "actions are named, early")
        self.require(title and all(title != each[2] for each in self._actions[1:]), "titles are unique")
        self._actions.append((about[0].action_type, list(about[0].subaction_paths), title))
        give(handle, len(self._actions) - 1)

    def xrSuggestInteractionProfileBindings(self, instance, suggestion):
        self.require(not self._attached, "bindings are suggested before attaching")
        profile = self._paths[suggestion[0].interaction_profile]
        if "no_index" in self.world.quirks and "valve" in profile:
            return xr.Result.ERROR_PATH_UNSUPPORTED
        bindings = [
            (number(each.action), self._paths[each.binding]) for each in suggestion[0].suggested_bindings
        ]
        self._suggested[profile] = bindings
        for action, path in bindings:
            if profile == _GAZE_PROFILE:
                self.require("XR_EXT_eye_gaze_interaction" in self.extensions, "gaze needs its extension")
                self.require(path == "/user/eyes_ext/input/gaze_ext/pose", f"the eyes have no {path}")
                continue
            hand, part = path.removeprefix("/user/hand/").split("/input/")
            self.require({part, f"{hand}/{part}"} & set(_PARTS[profile]), f"{profile} has no {path}")
            is_vector = self._actions[action][0] == xr.ActionType.VECTOR2F_INPUT
            self.require(is_vector == ("/" not in part), f"{path} is of its action's type")
            is_pose = self._actions[action][0] == xr.ActionType.POSE_INPUT
            self.require(is_pose == part.endswith("/pose"), f"{path} is of its action's type")
        return 0

    def xrAttachSessionActionSets(self, session, about):
        self.require(not self._attached, "action sets are attached once")
        self._attached = True

    def xrCreateActionSpace(self, session, about, handle):
        self.require(self._actions[number(about[0].action)][0] == xr.ActionType.POSE_INPUT, "it is a pose")
        self.require(about[0].pose_in_action_space.orientation.w == 1, "the space is not turned")
        action, hand = number(about[0].action), about[0].subaction_path
        if hand:
            self.require(hand in self._actions[action][1], "the hand was declared")
            self._hand_spaces[0x310 + hand] = action, self._paths[hand]
        give(handle, 0x310 + hand if hand else 0x301)

    def xrSyncActions(self, session, about):
        self.require(self._attached and about[0].count_active_action_sets == 1, "an attached set is synced")
        focused = self.state == xr.SessionState.FOCUSED
        self._synced = self.world.inputs if focused else None
        return 0 if focused else xr.Result.SESSION_NOT_FOCUSED

    def _values(self, which, kind):
        action, hand = number(which.action), which.subaction_path
        self.require(self._actions[action][0] == kind, "an action is read as its own type")
        self.require(not hand or hand in self._actions[action][1], "the hand was declared")
        if self._synced is None:
            return []
        profile = f"/interaction_profiles/{_PROFILES[self.world.controller][0]}"
        paths = [path for each, path in self._suggested.get(profile, ()) if each == action]
        parts = [path[11:].replace("/input", "") for path in paths if path.startswith(self._paths[hand])]
        return [self._synced.get(re.sub(r"(?<!pad)/(click|value)$", "", part)) for part in parts]

    def xrGetActionStateBoolean(self, session, which, state):
        values = self._values(which[0], xr.ActionType.BOOLEAN_INPUT)
        state[0].is_active, state[0].current_state = bool(values), any(values)

    def xrGetActionStateVector2f(self, session, which, state):
        values = self._values(which[0], xr.ActionType.VECTOR2F_INPUT)
        longest = max(filter(None, values), key=lambda value: math.hypot(*value), default=(0, 0))
        state[0].is_active, state[0].current_state = bool(values), xr.Vector2f(*longest)

    def _locate_hand(self, action, hand, location):
        profile, side = f"/interaction_profiles/{_PROFILES[self.world.controller][0]}", hand.split("/")[-1]
        bound = (action, f"{hand}/input/aim/pose") in self._suggested.get(profile, ())
        seen = bound and self._synced is not None and side in self.world.hands
        location.location_flags = 0b1111 if seen else 0
        if seen:
            location.pose.orientation = xr.Quaternionf(*as_quaternion(turns(*self.world.hands[side])))
            location.pose.position = xr.Vector3f(*map(sum, zip(_HEAD_M, HAND_M[side], strict=True)))

    def xrLocateSpace(self, space, base, time_ns, location):
        if number(space) in self._hand_spaces:
            self.require(
                (number(base), time_ns) == (0x300, self.display_ns), "hands are located as the eyes are"
            )
            self._locate_hand(*self._hand_spaces[number(space)], location[0])
            return
        self.require((number(space), time_ns) == (0x301, self.display_ns), "gaze is located at display time")
        seen = self.world.gaze and self._synced is not None and _GAZE_PROFILE in self._suggested
        location[0].location_flags = 0b1111 if seen else 0
        if seen:
            location[0].pose.orientation = xr.Quaternionf(*as_quaternion(turns(*self.world.gaze)))
