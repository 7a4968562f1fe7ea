"""The entry points of `gym.make`, for the admission and clinic models and for any that a user adds."""

from pt_gym.envs.single import AdmissionEnv, ClinicEnv, ProtonEnv

__all__ = ["AdmissionEnv", "ClinicEnv", "ProtonEnv"]
