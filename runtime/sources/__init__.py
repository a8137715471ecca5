"""Where a run's senses come from: a robot that is driven, a recording that is played, or a run that is replayed."""
