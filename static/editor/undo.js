// Earlier texts of a draft, kept for as long as the browser's tab is open.

const MOST_STEPS = 40;

export class UndoSteps {
  constructor(spec) {
    this.key = `undo ${spec}`;
  }

  /** Steps count only while they lead up to this version: if someone else has changed the spec since, they are stale. */
  leadingTo(version) {
    const kept = JSON.parse(sessionStorage.getItem(this.key));
    return kept?.version === version ? kept.steps : [];
  }

  keep(version, steps) {
    try {
      sessionStorage.setItem(this.key, JSON.stringify({ version, steps: steps.slice(-MOST_STEPS) }));
    } catch {
      sessionStorage.removeItem(this.key); // over the browser's quota
    }
  }
}
