from dujo.errors import InputError, VerificationError
from dujo.plan import Flow, History, Plan
from dujo.problem import Problem
from dujo.verification import verify

__all__ = ["Flow", "History", "InputError", "Plan", "Problem", "VerificationError", "verify"]
