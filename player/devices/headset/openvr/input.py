"""The controllers, through SteamVR Input: owners can rebind every action in SteamVR's settings."""

import ctypes

import openvr

from player.devices.headset.buttons import Button
from player.devices.headset.calls import keeping_gil
from player.resources import resource

_ACTION_SET = "/actions/player"


class OpenVRControllers:
    """Reads our actions. Make it before the first poll for events, or SteamVR falls back to legacy input."""

    def __init__(self) -> None:
        interface = openvr.VRInput()
        interface.setActionManifestPath(str(resource("assets", "bindings/openvr_actions.json")))
        self._actions = {button: interface.getActionHandle(f"{_ACTION_SET}/in/{button}") for button in Button}
        self._set = openvr.VRActiveActionSet_t(ulActionSet=interface.getActionSetHandle(_ACTION_SET))
        self._state = openvr.InputDigitalActionData_t()
        self._update = keeping_gil(interface.function_table.updateActionState)
        self._read = keeping_gil(interface.function_table.getDigitalActionData)

    def held(self) -> list[Button]:
        if self._update(self._set, ctypes.sizeof(self._set), 1):
            return []
        state, any_hand = self._state, openvr.k_ulInvalidInputValueHandle
        return [
            button
            for button, action in self._actions.items()
            if not self._read(action, state, ctypes.sizeof(state), any_hand)
            and state.bActive
            and state.bState
        ]
