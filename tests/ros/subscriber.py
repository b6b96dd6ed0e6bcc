"""A real rclpy node that prints what it receives, as JSON lines. It takes its orders as JSON lines too."""

import json
import os
import queue
import sys
import threading

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray
from rclpy.parameter import Parameter
from rclpy.parameter_client import AsyncParameterClient
from visualization_msgs.msg import MarkerArray

from tests.ros.isolation import require_isolation

KINDS = {"markers": MarkerArray, "diagnostics": DiagnosticArray}


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {name: getattr(value, name) for name in value.get_fields_and_field_types()}
    return ord(value) if isinstance(value, bytes) else list(value)


def tell(topic, message):
    print(json.dumps([topic, message], default=plain), flush=True)


def subscribe(topic):
    kind = KINDS.get(topic.rpartition("/")[2], PoseArray)
    node.create_subscription(kind, topic, lambda message: tell(topic, message), 100)


def set_frame(name, value):
    client = AsyncParameterClient(node, name)
    client.wait_for_services()
    client.set_parameters([Parameter("frame_id", value=value)], lambda done: tell(name, done.result().results[0]))


def read_orders():
    for line in sys.stdin:
        orders.put(json.loads(line))
    os._exit(0)


if __name__ == "__main__":
    require_isolation()
    rclpy.init()
    node, orders = rclpy.create_node("subscriber"), queue.Queue()
    threading.Thread(target=read_orders, daemon=True).start()
    while True:
        rclpy.spin_once(node, timeout_sec=0.05)
        if not orders.empty():
            order, *arguments = orders.get()
            {"subscribe": subscribe, "set_frame": set_frame}[order](*arguments)
