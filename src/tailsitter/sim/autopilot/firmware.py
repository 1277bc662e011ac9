"""The parameters that each version of PX4 comes with, as far as they touch this stack."""

from collections.abc import Mapping

from tailsitter.px4.versions import Version

_ALWAYS = {
    "CA_AIRFRAME": 0,
    "CBRK_FLIGHTTERM": 121212,
    "COM_CPU_MAX": 90.0,
    "COM_DISARM_LAND": 2.0,
    "COM_DISARM_PRFLT": 10.0,
    "COM_HOME_EN": 1,
    "COM_LOW_BAT_ACT": 0,
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_RCL_EXCEPT": 0,
    "EKF2_AVEL_DELAY": 5.0,
    "EKF2_EV_CTRL": 15,
    "EKF2_GPS_CTRL": 7,
    "EKF2_HGT_REF": 1,
    "EKF2_MAG_TYPE": 0,
    "EKF2_NOAID_TOUT": 5_000_000,
    "EKF2_REQ_GPS_H": 10.0,
    "FD_FAIL_P": 60,
    "FD_FAIL_R": 60,
    "MAV_FWDEXTSP": 1,
    "MAV_PROTO_VER": 0,
    "MAV_TYPE": 2,
    "MAV_USEHILGPS": 0,
    "MPC_ACC_HOR": 3.0,
    "MPC_JERK_AUTO": 4.0,
    "MPC_XY_VEL_MAX": 12.0,
    "NAV_DLL_ACT": 0,
    "NAV_RCL_ACT": 2,
    "SENS_GPS_MASK": 7,
    "SENS_GPS_PRIME": 0,
    "SYS_AUTOSTART": 0,
    "SYS_HAS_GPS": 1,
    "SYS_HAS_MAG": 1,
}
_SINCE_16 = {"COM_RAM_MAX": 95.0, "MC_YAW_TQ_CUTOFF": 2.0}
_BEFORE_18, _SINCE_18 = {"COM_RC_OVERRIDE": 1}, {"MAN_OVERRIDE_SPD": 1.0}


def parameters_of(version: Version, loaded: Mapping[str, float]) -> dict[str, float]:
    """Its stock values under the `loaded` ones, less those that only other versions have."""
    lacking = {**({} if version >= (1, 16) else _SINCE_16), **(_BEFORE_18 if version >= (1, 18) else _SINCE_18)}
    every = {**_ALWAYS, **_SINCE_16, **_BEFORE_18, **_SINCE_18, **loaded}
    return {name: value for name, value in every.items() if name not in lacking}
