// A game loop in which a player who moves at random is kept away from ghosts.
//   npm install && node game.mjs ipc:///tmp/shieldd.sock      (the daemon serves ../maze.toml)
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { decode, encode } from "@msgpack/msgpack";
import { Dealer } from "zeromq";

const FRAMES = 100, FRAME_MS = 16;
const STEPS = { north: [0, -1], east: [1, 0], south: [0, 1], west: [-1, 0] };
const BACK = { north: "south", east: "west", south: "north", west: "east" };
const maze = readFileSync(new URL("../maze.lay", import.meta.url), "utf8").split("\n");

const socket = new Dealer({ linger: 0, immediate: true });
socket.connect(process.argv[2] ?? "tcp://127.0.0.1:5757");
let lastId = 0;

/** The reply to this very request, or null if none came in time. Await one call before the next. */
async function ask(request, timeoutMs) {
  const id = ++lastId, deadline = performance.now() + timeoutMs;
  const left = () => Math.max(0, Math.ceil(deadline - performance.now()));
  try {
    socket.sendTimeout = left();
    await socket.send(encode({ ...request, id }));
    while ((socket.receiveTimeout = left()) > 0) {
      const reply = decode((await socket.receive())[0]);
      if ((reply.id ?? id) !== id) continue; // the late answer to an earlier frame
      if (!reply.ok) throw new Error(`${reply.error.code}: ${reply.error.message}`);
      if (reply.id === id) return reply;
    }
  } catch (error) {
    if (error.code !== "EAGAIN") throw error;
  }
  return null;
}

const pick = (items) => items[Math.floor(Math.random() * items.length)];
const step = ([x, y], move) => [x + STEPS[move][0], y + STEPS[move][1]];
const isFloor = ([x, y]) => maze[y][x] !== "%";
const exits = (cell) => Object.keys(STEPS).filter((move) => isFloor(step(cell, move)));

function wander(ghost) {
  const move = pick(exits(ghost).filter((exit) => exit !== BACK[ghost[2]]));
  return [...step(ghost, move), move];
}

let avatar = [5, 5], ghosts = [[1, 1], [9, 1]];
const caught = () => ghosts.some(([x, y]) => x === avatar[0] && y === avatar[1]);
const score = { moves: 0, overridden: 0, paused: 0 };

for (let frame = 0; frame < FRAMES && !caught(); frame++) {
  await sleep(FRAME_MS);
  const state = { avatar, adversaries: ghosts };
  const reply = await ask({ op: "filter", state, action: pick(exits(avatar)) }, FRAME_MS / 2);
  if (!reply) {
    score.paused++; // no answer is not permission: the world waits a frame
    continue;
  }
  score.moves++;
  score.overridden += reply.overridden;
  avatar = step(avatar, reply.action);
  if (!caught()) ghosts = ghosts.map(wander);
}
console.log({ ...score, caught: caught() });
socket.close();
