"""The learner and the placer against their rivals, on simulated boards."""
