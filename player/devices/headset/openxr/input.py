"""The controllers and the eye tracker, through OpenXR's actions."""

import json
from typing import Any

import numpy as np
import xr
from xr import raw_functions

from adaptation.sphere import Floats
from player.devices.headset.buttons import HANDS, Button, Hand
from player.devices.headset.calls import keeping_gil
from player.devices.headset.openxr.runtime import OpenXRRuntime, check
from player.render.camera import Vector
from player.resources import resource

_BUTTONS = (Button.RECENTRE, Button.PANEL)
_ACTIONS = {
    Button.PAUSE: (xr.ActionType.BOOLEAN_INPUT, "Click, drag or pause"),
    "aim": (xr.ActionType.POSE_INPUT, "Point"),
    Button.RECENTRE: (xr.ActionType.BOOLEAN_INPUT, "Recentre"),
    Button.PANEL: (xr.ActionType.BOOLEAN_INPUT, "Show the panel"),
    "stick": (xr.ActionType.VECTOR2F_INPUT, "Seek and volume (stick)"),
    "pad": (xr.ActionType.VECTOR2F_INPUT, "Seek and volume (place on the pad)"),
    "pad_click": (xr.ActionType.BOOLEAN_INPUT, "Seek and volume (press on the pad)"),
}
# A stick must come well back before it counts again, so that a tremor at the threshold is one push.
_PUSHED, _LET_GO = 0.6, 0.35
_AIM_KNOWN = int(xr.SpaceLocationFlags.ORIENTATION_VALID_BIT | xr.SpaceLocationFlags.POSITION_VALID_BIT)
_GAZE_KNOWN = xr.SpaceLocationFlags.ORIENTATION_VALID_BIT | xr.SpaceLocationFlags.ORIENTATION_TRACKED_BIT

_sync = keeping_gil(raw_functions.xrSyncActions)
_read_boolean = keeping_gil(raw_functions.xrGetActionStateBoolean)
_read_vector = keeping_gil(raw_functions.xrGetActionStateVector2f)
_locate = keeping_gil(raw_functions.xrLocateSpace)


class OpenXRInput:
    """Reads our action set. It needs no closing: its handles are destroyed with the session and instance."""

    def __init__(self, runtime: OpenXRRuntime, session: Any) -> None:
        self._instance, self._session = runtime.instance, session
        self._set = xr.create_action_set(self._instance, xr.ActionSetCreateInfo("player", "Player"))
        hands = [self._path(hand) for hand in HANDS]
        actions = {name: self._action(name, *what, hands) for name, what in _ACTIONS.items()}
        profiles = json.loads(resource("assets", "bindings/openxr.json").read_text(encoding="utf-8"))
        for profile, bindings in profiles.items():
            self._suggest(profile, [(actions[name], path) for name in bindings for path in bindings[name]])
        self._gaze_space = self._bind_gaze() if runtime.has_gaze else None
        xr.attach_session_action_sets(session, xr.SessionActionSetsAttachInfo(action_sets=[self._set]))

        self._sync_info = xr.ActionsSyncInfo(active_action_sets=[xr.ActiveActionSet(self._set)])
        self._either_hand = {name: xr.ActionStateGetInfo(action) for name, action in actions.items()}
        self._pads = [
            (xr.ActionStateGetInfo(actions["pad_click"], hand), xr.ActionStateGetInfo(actions["pad"], hand))
            for hand in hands
        ]
        self._hands = [
            (
                xr.ActionStateGetInfo(actions[Button.PAUSE], hand),
                xr.create_action_space(session, xr.ActionSpaceCreateInfo(actions["aim"], hand)),
            )
            for hand in hands
        ]
        self._boolean, self._vector = xr.ActionStateBoolean(), xr.ActionStateVector2f()
        self._location = xr.SpaceLocation()
        self._pushed: Button | None = None

    def read(self, space: Any, time_ns: int) -> tuple[list[Button], list[Hand]]:
        """Call once a refresh. Gives the held buttons and both hands; none while we lack the focus."""
        if check(_sync(self._session, self._sync_info)) != xr.Result.SUCCESS:
            self._pushed = None
            return [], []
        hands = [Hand(self._is_down(trigger), self._aim(aim, space, time_ns)) for trigger, aim in self._hands]
        return self._held(), hands

    def _aim(self, aim: Any, space: Any, time_ns: int) -> tuple[Vector, Vector] | None:
        check(_locate(aim, space, time_ns, self._location))
        if int(self._location.location_flags) & _AIM_KNOWN != _AIM_KNOWN:
            return None
        at, turn = self._location.pose.position, self._location.pose.orientation
        x, y, z, w = turn.x, turn.y, turn.z, turn.w
        return (at.x, at.y, at.z), (-2 * (x * z + y * w), 2 * (x * w - y * z), 2 * (x * x + y * y) - 1)

    def _held(self) -> list[Button]:
        held = [button for button in _BUTTONS if self._is_down(self._either_hand[button])]
        # The other thumb may be resting on its pad: only the pad that is pressed counts.
        place = next((place for click, place in self._pads if self._is_down(click)), None)
        check(_read_vector(self._session, place or self._either_hand["stick"], self._vector))
        x, y = self._vector.current_state if self._vector.is_active else (0.0, 0.0)
        if max(abs(x), abs(y)) < (_LET_GO if self._pushed or place else _PUSHED):
            self._pushed = None
        elif not self._pushed:
            across = Button.FORWARD if x > 0 else Button.BACK
            self._pushed = across if abs(x) >= abs(y) else Button.LOUDER if y > 0 else Button.QUIETER
        return [*held, self._pushed] if self._pushed else held

    def gaze(self, space: Any, time_ns: int) -> Floats | None:
        """The eyes' orientation; None with no tracker, without permission, and in a blink."""
        if self._gaze_space is None:
            return None
        check(_locate(self._gaze_space, space, time_ns, self._location))
        if _GAZE_KNOWN not in xr.SpaceLocationFlags(self._location.location_flags):
            return None
        return np.array([*self._location.pose.orientation])

    def _is_down(self, which: Any) -> bool:
        check(_read_boolean(self._session, which, self._boolean))
        return bool(self._boolean.is_active and self._boolean.current_state)

    def _path(self, text: str) -> Any:
        return xr.string_to_path(self._instance, text)

    def _action(self, name: str, kind: Any, title: str, hands: list[Any] | None = None) -> Any:
        about = xr.ActionCreateInfo(name, kind, subaction_paths=hands, localized_action_name=title)
        return xr.create_action(self._set, about)

    def _suggest(self, profile: str, bindings: list[tuple[Any, str]]) -> None:
        suggestion = xr.InteractionProfileSuggestedBinding(
            self._path(profile),
            suggested_bindings=[xr.ActionSuggestedBinding(each, self._path(path)) for each, path in bindings],
        )
        result = raw_functions.xrSuggestInteractionProfileBindings(self._instance, suggestion)
        # A runtime that does not know one make of controller can still serve the others.
        if result != xr.Result.ERROR_PATH_UNSUPPORTED:
            check(result)

    def _bind_gaze(self) -> Any:
        action = self._action("gaze", xr.ActionType.POSE_INPUT, "Eye gaze")
        self._suggest(
            "/interaction_profiles/ext/eye_gaze_interaction", [(action, "/user/eyes_ext/input/gaze_ext/pose")]
        )
        return xr.create_action_space(self._session, xr.ActionSpaceCreateInfo(action))
