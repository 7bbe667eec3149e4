"""``ippo``: one small policy that every satellite runs, trained by independent PPO."""
