"""The controllers, through SteamVR Input: owners can rebind every action in SteamVR's settings."""

import ctypes
from typing import Any

import openvr

from player.devices.headset.buttons import HANDS, Button, Hand
from player.devices.headset.calls import keeping_gil
from player.render.camera import Vector
from player.resources import resource

_ACTION_SET = "/actions/player"


class OpenVRControllers:
    """Reads our actions. Make it before the first poll for events, or SteamVR falls back to legacy input."""

    def __init__(self) -> None:
        interface = openvr.VRInput()
        interface.setActionManifestPath(str(resource("assets", "bindings/openvr_actions.json")))
        self._actions = {button: interface.getActionHandle(f"{_ACTION_SET}/in/{button}") for button in Button}
        self._trigger = self._actions.pop(Button.PAUSE)
        self._aim = interface.getActionHandle(f"{_ACTION_SET}/in/aim")
        self._hands = [interface.getInputSourceHandle(hand) for hand in HANDS]
        self._pose = openvr.InputPoseActionData_t()
        self._locate = keeping_gil(interface.function_table.getPoseActionDataForNextFrame)
        self._set = openvr.VRActiveActionSet_t(ulActionSet=interface.getActionSetHandle(_ACTION_SET))
        self._state = openvr.InputDigitalActionData_t()
        self._update = keeping_gil(interface.function_table.updateActionState)
        self._read = keeping_gil(interface.function_table.getDigitalActionData)

    def read(self) -> tuple[list[Button], list[Hand]]:
        """Call once a refresh, after the wait for poses. Gives the buttons that are held, and both hands."""
        if self._update(self._set, ctypes.sizeof(self._set), 1):
            return [], []
        either = openvr.k_ulInvalidInputValueHandle
        held = [button for button, action in self._actions.items() if self._is_down(action, either)]
        return held, [Hand(self._is_down(self._trigger, hand), self._aim_of(hand)) for hand in self._hands]

    def _is_down(self, action: int, hand: int) -> bool:
        state = self._state
        return bool(
            not self._read(action, state, ctypes.sizeof(state), hand) and state.bActive and state.bState
        )

    def _aim_of(self, hand: int) -> tuple[Vector, Vector] | None:
        data = self._pose
        error = self._locate(self._aim, openvr.TrackingUniverseStanding, data, ctypes.sizeof(data), hand)
        if error or not (data.bActive and data.pose.bPoseIsValid):
            return None
        x, y, z = rows = data.pose.mDeviceToAbsoluteTracking.m
        return position_of(rows), (-x[2], -y[2], -z[2])


def position_of(rows: Any) -> Vector:
    """The translation of one of OpenVR's matrices."""
    return rows[0][3], rows[1][3], rows[2][3]
