"""Ground stations' files, written from items whose places are known in metres."""

import json
import math

import pymap3d

HOME = (-33.8721, 151.0934, 120.0)
WAYPOINT, RETURN, LAND, TAKEOFF, VTOL_TAKEOFF, VTOL_LAND, CHANGE_SPEED = 16, 20, 21, 22, 84, 85, 178
ABOVE_SEA, NO_PLACE, ABOVE_HOME = 0, 2, 3


def place(east, north, home=HOME):
    return [float(each) for each in pymap3d.enu2geodetic(east, north, 0.0, *home)[:2]]


def item(command, *params, frame=NO_PLACE, **keys):
    content = {"type": "SimpleItem", "autoContinue": True, "command": command, "frame": frame}
    return content | {"params": [*params, *[0] * (7 - len(params))]} | keys


def at(command, east, north, altitude, own=(0, 0, 0, None), frame=ABOVE_HOME, home=HOME, **keys):
    return item(command, *own, *place(east, north, home), altitude, frame=frame, **keys)


def speed(value):
    return item(CHANGE_SPEED, 1, value, -1)


def survey(*items):
    return {"type": "ComplexItem", "complexItemType": "survey", "TransectStyleComplexItem": {"Items": items}}


def polygon(inclusion, *corners):
    return {"inclusion": inclusion, "polygon": [place(*corner) for corner in corners], "version": 1}


def circle(inclusion, east, north, radius, **keys):
    return {"inclusion": inclusion, "circle": {"center": place(east, north), "radius": radius}, "version": 1} | keys


def plan_text(items, home=HOME, fence=None, rally=(), **mission):
    usual = {"version": 2, "cruiseSpeed": 12, "hoverSpeed": 4, "firmwareType": 12, "vehicleType": 20}
    content = {
        "fileType": "Plan",
        "groundStation": "QGroundControl",
        "version": 1,
        "mission": usual | {"plannedHomePosition": home, "items": items} | mission,
        "geoFence": {"version": 2, "circles": [], "polygons": []} | (fence or {}),
        "rallyPoints": {"version": 2, "points": rally},
    }
    return json.dumps(content, indent=1)


def waypoints_text(items, home=HOME):
    lines = ["QGC WPL 110"]
    for index, each in enumerate([item(WAYPOINT, 0, 0, 0, 0, *home, frame=ABOVE_SEA), *items]):
        params = [math.nan if value is None else value for value in each["params"]]
        row = [index, int(index == 0), each["frame"], each["command"], *params, int(each["autoContinue"])]
        lines.append("\t".join(map(str, row)))
    return "\n".join(lines) + "\n"


WRITERS = {".plan": plan_text, ".waypoints": waypoints_text}
TRIP = [at(TAKEOFF, 0, 0, 8), at(WAYPOINT, 0, 60, 8), speed(6), at(WAYPOINT, 80, 60, 20), at(LAND, 80, 0, 0)]
FIELD = polygon(True, (-20, -20), (-20, 100), (120, 100), (120, -20))
FENCE = {"polygons": [FIELD, polygon(False, (30, 10), (50, 10), (40, 30))], "circles": [circle(False, 40, 80, 9)]}
