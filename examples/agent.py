"""Trains a small agent in `sweep.env` by the cross-entropy method.

`python examples/agent.py` ends with the command that lets it compete with MPC and the rule on other days.
"""

import numpy as np

import sweep
from model import Policy

# The load and the sun that the home expects in this step, by their places in an observation.
PLACES = [3, 53]


def action(weights, observation):
    return [np.tanh(weights @ observation[PLACES])]


class Linear(Policy):
    weights: list[float]

    def act(self, observation):
        return action(np.array(self.weights), observation)


def episode_eur(env, weights):
    observation, _ = env.reset()
    total_eur, is_over = 0, False
    while not is_over:
        observation, reward, is_over, _, _ = env.step(action(weights, observation))
        total_eur += reward
    return total_eur


def train(rounds=8, agents=24, days=4):
    env = sweep.env("+grid=year", "plant=home", "step_minutes=60", "week=2019-03-18", f"days={days}")
    random = np.random.default_rng(0)
    mean, spread = np.zeros(len(PLACES)), 1.0
    for _ in range(rounds):
        tried = random.normal(mean, spread, (agents, len(mean)))
        rewards_eur = np.array([episode_eur(env, weights) for weights in tried])
        best = tried[rewards_eur.argsort()[-(agents // 4) :]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.02
        print(f"best reward: {rewards_eur.max():.2f} €")
    return mean.round(3).tolist()


if __name__ == "__main__":
    agent = f"{{_target_:agent.Linear,weights:{train()}}}".replace(" ", "")
    print(
        "python -m sweep --config-dir examples +grid=year plant=home step_minutes=60 week=2019-04-01 days=28",
        f"'axes.controller=[empc,rule,idle,{agent}]'",
    )
