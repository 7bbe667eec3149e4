"""Frozen test problems, each with its best known plan and bound."""

from leoenv.suites.catalogue import SUITES, Instance, load_instance, load_suite
from leoenv.suites.exchange import export, read_plans
from leoenv.suites.records import Record, best_bound, best_plan, submit, verify_records

__all__ = [
    "SUITES",
    "Instance",
    "Record",
    "best_bound",
    "best_plan",
    "export",
    "load_instance",
    "load_suite",
    "read_plans",
    "submit",
    "verify_records",
]
