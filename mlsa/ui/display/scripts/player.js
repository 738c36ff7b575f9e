// Play, Step and a slider for a lesson's picture. The chart holds all frames, and shows the one that
// its own hidden input names. So playing asks nothing of the server.
const SECONDS = 14; // for all frames together
const LONGEST_PAUSE = 800; // milliseconds between two frames

function build(parent) {
  const root = parent.appendChild(document.createElement("div"));
  root.className = "mlsa-player";
  root.innerHTML = `
    <div>
      <button type="button" name="play">Play</button>
      <button type="button" name="back">Back</button>
      <button type="button" name="step">Step</button>
      <input type="range" min="0" step="1" value="0" aria-label="Frame of the picture">
    </div>
    <p aria-live="polite"></p>`;
  const [play, back, step] = root.querySelectorAll("button");
  const [slider, caption] = [root.querySelector("input"), root.querySelector("p")];
  const player = { frame: 0, captions: [], timer: null };
  const last = () => player.captions.length - 1;

  // The chart is drawn anew when the window or the theme changes, and then forgets its frame.
  player.tellChart = () => {
    const input = document.querySelector(".st-key-scene .vega-bindings input");
    if (input && Number(input.value) !== player.frame) {
      input.value = player.frame;
      input.dispatchEvent(new Event("input", { bubbles: true }));
    }
  };
  player.show = (frame) => {
    player.frame = Math.max(0, Math.min(frame, last()));
    slider.max = last();
    slider.value = player.frame;
    caption.textContent = player.captions[player.frame];
    player.tellChart();
  };
  player.pause = () => {
    clearInterval(player.timer);
    player.timer = null;
    play.textContent = "Play";
    caption.ariaLive = "polite";
  };
  const jump = (frame) => {
    player.pause();
    player.show(frame);
  };
  play.onclick = () => {
    if (player.timer) return player.pause();
    play.textContent = "Pause";
    caption.ariaLive = "off";
    player.show(player.frame < last() ? player.frame + 1 : 0);
    player.timer = setInterval(() => {
      if (player.frame >= last() || !root.isConnected) player.pause();
      else player.show(player.frame + 1);
    }, Math.min((1000 * SECONDS) / last(), LONGEST_PAUSE));
  };
  back.onclick = () => jump(player.frame - 1);
  step.onclick = () => jump(player.frame + 1);
  slider.oninput = () => jump(Number(slider.value));
  const watching = setInterval(
    () => (root.isConnected ? player.tellChart() : clearInterval(watching)),
    150,
  );
  return (root.player = player);
}

export default function ({ data, parentElement }) {
  const player = parentElement.querySelector(".mlsa-player")?.player ?? build(parentElement);
  let frame = player.frame;
  if (player.lesson !== data.lesson) {
    player.pause();
    frame = 0;
  } else if (player.settings !== data.settings && !player.timer) {
    // A control was moved. The first frame would hardly show that, so go to the last.
    if (frame === 0 || frame === player.captions.length - 1) frame = Infinity;
  }
  Object.assign(player, data);
  player.show(frame);
}
