"""The two ways to teach and repeat, metric and flow, behind one interface."""

from runtime.graph.methods.flow import FlowMethod
from runtime.graph.methods.interface import Method
from runtime.graph.methods.metric import MetricMethod

__all__ = ["Method", "method_of"]

_METHODS: dict[str, Method] = {"auto": MetricMethod(), "metric": MetricMethod(), "flow": FlowMethod()}


def method_of(name: str) -> Method:
    return _METHODS[name]
