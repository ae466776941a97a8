/** A clock that moves only when told to. */
export class ManualClock {
  time = Date.now();
  timers = new Set();

  now = () => this.time;

  after = (milliseconds, callback) => {
    const timer = { at: this.time + milliseconds, callback, close: () => this.timers.delete(timer) };
    this.timers.add(timer);
    return timer;
  };

  advance(milliseconds) {
    const end = this.time + milliseconds;
    for (;;) {
      const [due] = [...this.timers].filter((timer) => timer.at <= end).sort((a, b) => a.at - b.at);
      if (!due) break;
      this.time = Math.max(this.time, due.at);
      due.close();
      due.callback();
    }
    this.time = end;
  }
}
