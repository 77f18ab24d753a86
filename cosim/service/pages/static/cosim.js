// Every page works without this file. It adds live progress, a slider that needs no button, and local times.
"use strict";

const REFRESH_MS = 2000;

function showLocalTimes(root) {
  for (const time of root.querySelectorAll("time")) {
    time.textContent = new Date(time.dateTime).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  }
}

function follow(card) {
  const [status, bar] = [card.querySelector("[role=status]"), card.querySelector("progress")];
  const events = new EventSource(card.dataset.events);
  events.onmessage = (event) => {
    const job = JSON.parse(event.data);
    const { done, total, jobs_ahead: ahead } = job.progress;
    if (job.status === "queued") {
      status.textContent = ahead ? `Waiting, with ${ahead} ahead in the queue` : "Waiting for a worker";
    } else if (job.status === "running") {
      const count = total ? `: ${done} of ${total} ${card.dataset.unit}` : "";
      status.textContent = done === total ? "Writing the results" : `Running${count}`;
    } else {
      events.close();
      location.reload();
    }
    if (done) Object.assign(bar, { max: total, value: done });
    else bar.removeAttribute("value");
  };
  events.onerror = () => {
    if (events.readyState === EventSource.CLOSED) setTimeout(() => location.reload(), REFRESH_MS);
    status.textContent = "The server cannot be reached. The run goes on when it is back.";
  };
}

// With its tables scrolled as far as they were.
function replacePart(part, html) {
  const offsets = [...part.querySelectorAll(".scroll")].map((each) => each.scrollLeft);
  part.innerHTML = html;
  part.querySelectorAll(".scroll").forEach((each, at) => (each.scrollLeft = offsets[at] ?? 0));
}

function explore(form) {
  const [part, slider] = [form.querySelector("#part"), form.elements.interval];
  const query = () => new URLSearchParams(new FormData(form)).toString();
  let shown = query();
  let isLoading = false;

  // One request at a time, and then the newest position, so that a fast drag builds no backlog.
  async function load() {
    if (isLoading) return;
    isLoading = true;
    try {
      while (shown !== query()) {
        const wanted = query();
        const response = await fetch(`${form.dataset.part}?${wanted}`);
        if (response.status === 404) return location.assign(`?${wanted}#explore`);
        if (!response.ok) throw new Error((await response.json()).detail);
        replacePart(part, await response.text());
        const { time, last, interval, of } = part.firstElementChild.dataset;
        slider.setAttribute("aria-valuetext", time);
        form.querySelector("output").textContent = time;
        shown = wanted;
        if (wanted === query()) {
          // The left side may be another run now, which counts its intervals differently.
          Object.assign(slider, { max: last, value: interval });
          form.elements.of.value = of;
          shown = query();
        }
      }
      history.replaceState(null, "", `?${shown}#explore`);
    } catch (error) {
      // A proxy answers for a server that is away, and not in JSON.
      const isAway = error instanceof TypeError || error instanceof SyntaxError;
      const message = Object.assign(document.createElement("p"), { className: "alert", role: "alert" });
      message.textContent = isAway
        ? "The server cannot be reached. This goes on when it is back."
        : `This interval cannot be shown. ${error.message}`;
      part.replaceChildren(message);
      shown = null;
      if (isAway) setTimeout(load, REFRESH_MS);
    } finally {
      isLoading = false;
    }
  }
  form.addEventListener("input", load);
}

async function refresh(list) {
  const response = await fetch(location.href).catch(() => null);
  if (response?.ok) {
    const page = new DOMParser().parseFromString(await response.text().catch(() => ""), "text/html");
    const fresh = page.querySelector(".rows");
    const focused = list.contains(document.activeElement) && document.activeElement.getAttribute("href");
    if (fresh) {
      showLocalTimes(fresh);
      list.replaceChildren(...fresh.children);
      if (focused) list.querySelector(`[href="${focused}"]`)?.focus({ preventScroll: true });
    }
  }
  if (list.querySelector(".queued, .running")) setTimeout(refresh, REFRESH_MS, list);
}

function numberLines(editor) {
  const [numbers, text] = editor.children;
  text.addEventListener("input", () => {
    const lines = text.value.split("\n");
    if (text.rows === lines.length + 1) return;
    text.rows = lines.length + 1;
    numbers.textContent = lines.map((_, at) => at + 1).join("\n");
  });
}

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
  else event.submitter?.setAttribute("aria-busy", "true");
});

// A browser shows no page for an upload that the server cuts off, so it is stopped here.
document.addEventListener("change", ({ target }) => {
  if (target.type !== "file") return;
  const most = Number(document.body.dataset.uploadMb);
  const megabytes = [...target.files].reduce((sum, file) => sum + file.size, 0) / 1e6;
  target.setCustomValidity(megabytes > most ? `This is above the server's limit of ${most} MB.` : "");
});

addEventListener("pageshow", () => {
  for (const button of document.querySelectorAll("[aria-busy]")) button.removeAttribute("aria-busy");
  // After going back, the same form must be able to take effect again.
  for (const word of document.querySelectorAll("[name=once]")) word.value += Date.now();
});

showLocalTimes(document);
document.querySelectorAll("[data-events]").forEach(follow);
document.querySelectorAll("#explorer").forEach(explore);
document.querySelectorAll("[data-refresh]").forEach((list) => setTimeout(refresh, REFRESH_MS, list));
document.querySelectorAll(".editor").forEach(numberLines);
// Behind a proxy, the server does not know the address under which it is reached.
document.querySelectorAll("[data-origin]").forEach((address) => (address.textContent = location.origin));
document.querySelector("[aria-invalid]")?.focus();
document.querySelector("[data-back]")?.addEventListener("click", (event) => {
  if (history.length > 1) {
    event.preventDefault();
    history.back();
  }
});
