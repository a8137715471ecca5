"""The tracker of the flow method (Wang, Cheng and Chen): one uncalibrated camera, held straight."""
