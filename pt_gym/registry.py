"""Registering a model with pt-gym and Gymnasium, and the three built-in models."""

import gymnasium as gym

from pt_gym.problem_files.model_entries import ModelEntry, add_entry, entries, entry_for

__all__ = ["ModelEntry", "entries", "entry_for", "register"]


def register(entry: ModelEntry) -> None:
    """Make a model known to this process: its problem files, Gymnasium, scoring, training and commands.

    Args:
        entry: The model's name, and where its parts are. To register the same entry again does nothing.

    Raises:
        InputError: Another model has that name or environment id.

    Example:
        >>> from pt_gym.registry import entry_for, register
        >>> register(entry_for("clinic"))
        >>> gym.spec(entry_for("clinic").env_id).max_episode_steps
        250
    """
    if not add_entry(entry):
        return
    gym.register(
        entry.env_id,
        entry_point=entry.env or "pt_gym.env:ProtonEnv",
        vector_entry_point=entry.vector_env or "pt_gym.vector_env:make",
        kwargs={} if entry.env else {"problem": entry.default_problem, "model": entry.name},
        max_episode_steps=entry.max_episode_steps,
        # The environments check their own calls, so Gymnasium's two checking wrappers would only cost time.
        order_enforce=False,
        disable_env_checker=True,
    )


register(
    ModelEntry(
        "admission",
        problem="pt_gym.admission.problem:AdmissionProblem",
        model="pt_gym.admission.model:AdmissionModel",
        toolkit=None,
        env_id="ProtonAdmission-v0",
        default_problem="k10-q6-p2",
        presets={
            "k10-q6-p2": "the paper's ten categories, six slots, penalty type 2",
            "example": "the paper's Table 1",
        },
        numbered_preset="pt_gym.admission.paper_instances:paper_problem",
        env="pt_gym.env:AdmissionEnv",
        vector_env="pt_gym.vector_env:admission",
    )
)
register(
    ModelEntry(
        "clinic",
        problem="pt_gym.clinic.problem:ClinicProblem",
        model="pt_gym.clinic.model:ClinicModel",
        toolkit=None,
        env_id="ProtonClinic-v0",
        default_problem="three-rooms",
        max_episode_steps=250,
        presets={
            "tiny": "illustrative; solved exactly",
            "small": "illustrative, two resources; solved exactly",
            "medium": "illustrative; 40 million states, solved exactly in seconds",
            "large": "illustrative; a billion states, solved exactly in about a minute",
            "one-room": "illustrative, about 27 patients a working day",
            "three-rooms": "illustrative, about 80 patients a working day",
            "paper-centre": "illustrative: the paper's categories at 100 slots",
        },
        env="pt_gym.env:ClinicEnv",
        vector_env="pt_gym.vector_env:clinic",
        reshaping="pt_gym.clinic.structural_changes:RESHAPING",
    )
)
register(
    ModelEntry(
        "booking",
        problem="pt_gym.booking.problem:BookingProblem",
        model="pt_gym.booking.model_factory:build_model",
        toolkit=None,
        env_id="ProtonBooking-v0",
        default_problem="proton-centre",
        max_episode_steps=2_000,
        presets={
            "booking-tiny": "illustrative, one room; solved exactly",
            "booking-small": "illustrative, two rooms; solved exactly in seconds",
            "booking-medium": "illustrative; 11 million calendars, solved exactly in a minute or two",
            "saure-2012": "the benchmark of Sauré and others: one room, 18 kinds of course",
            "proton-centre": "illustrative: two gantries and a fixed beam, about 90 sessions a day",
            "disrupted-centre": "illustrative: proton-centre with outages, cancellations and no-shows",
        },
        env="pt_gym.booking.env:BookingEnv",
        vector_env="pt_gym.booking.env:vector",
        reshaping="pt_gym.booking.structural_changes:RESHAPING",
    )
)
