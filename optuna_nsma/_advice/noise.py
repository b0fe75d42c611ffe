"""Whether the best trial may owe its place to luck."""

import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._advice.finding import Finding, about


def noise(fit: StudyFit, objective: int, name: str) -> list[Finding]:
    gp, sign = fit.gps[objective], fit.signs[objective]
    trials = [t for t in fit.recommended if np.isfinite(t.values).all()]
    if not (trials and (level := fit.noises[objective])):
        return []
    chosen = min(trials, key=lambda t: sign * t.values[objective]) if name else trials[0]
    [[mean]] = fit.predict(fit.encoder.box.encode([fit.points[chosen.number]]))[0][:, [objective]]
    low, high = gp.warp.backward(
        gp.warp.forward(np.array([sign * mean])) + np.array([-level, level])
    )
    deviation = (high - low) / 2
    size = (
        f"Results{name} are noisy: near the best they vary by about {about(deviation)} (one "
        "deviation)."
    )
    if name:
        advice = (
            "Smaller differences may be luck. Choose among fit_model(study).recommend(), "
            f"such as trial {chosen.number}."
        )
        return [Finding("noise", f"{size} {advice}")]
    values = np.array([sign * trial.value for trial in trials])
    best, n_rivals = (
        trials[values.argmin()],
        int((values <= values.min() + 2 * np.sqrt(2) * deviation).sum()) - 1,
    )
    if not n_rivals:
        return []
    digits = int(np.clip(2 + np.log10(abs(mean) / deviation + 1), 3, 12))
    message = (
        f"{size} The best trial, number {best.number} with {about(best.values[0], digits)}, "
        "cannot be told from the next "
        f"{n_rivals if n_rivals > 1 else 'one'}. Use trial {chosen.number}, which the model "
        f"expects to score {about(mean, digits)}."
    )
    return [Finding("noise", message)]
