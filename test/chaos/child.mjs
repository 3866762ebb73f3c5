import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { until } from './clock.mjs';

const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** A Node process that ends with this one. It is a problem if it ends before it is told to. */
export class Child {
  ended = false;
  mayEndWith = () => false;
  #name;
  #process;
  #expected = false;

  constructor(name, args, recorder, onLine) {
    const child = spawn(process.execPath, args);
    this.#name = name;
    this.#process = child;
    running.add(child);
    let rest = '';
    // Unlike readline, this leaves out a last line that a kill cut short.
    child.stdout.setEncoding('utf8').on('data', (text) => {
      const lines = (rest + text).split('\n');
      rest = lines.pop();
      for (const line of lines) onLine(line);
    });
    createInterface({ input: child.stderr }).on('line', (line) => recorder.say(name, line));
    child.stdin.on('error', () => {});
    child.on('error', (error) => recorder.problem(name, error.message));
    child.on('close', (code, signal) => {
      running.delete(child);
      this.ended = true;
      if (this.mayEndWith(code)) return;
      if (!this.#expected || code) recorder.problem(name, `The process ended with ${signal ?? code}.`);
    });
  }

  send(message) {
    this.#process.stdin.write(`${JSON.stringify(message)}\n`);
  }

  /** Gives the undo. */
  pause() {
    this.#process.kill('SIGSTOP');
    return () => this.#process.kill('SIGCONT');
  }

  stop(signal) {
    this.#expected = true;
    this.#process.kill(signal);
    return until(
      () => this.ended,
      () => `${this.#name} has not ended on ${signal}`,
    );
  }
}
