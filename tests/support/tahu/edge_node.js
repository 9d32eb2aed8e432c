// An edge node with one device, built on Eclipse Tahu. It takes orders as JSON lines on standard
// input, and reports the commands that it gets as JSON lines on standard output.
const readline = require("node:readline");
const { newClient } = require("sparkplug-client");

const [serverUrl, declared, options] = process.argv.slice(2);
const metrics = JSON.parse(declared);
const sending = JSON.parse(options);
const client = newClient({
  serverUrl, username: "guest", password: "guest", groupId: "Site", edgeNode: "Sorter", clientId: "tahu",
});

function report(event, details) {
  console.log(JSON.stringify({ event, ...details }));
}

function announce() {
  const timestamp = Date.now();
  const rebirth = { name: "Node Control/Rebirth", type: "Boolean", value: false };
  client.publishNodeBirth({ timestamp, metrics: [rebirth] }, sending);
  client.publishDeviceBirth("Plc", { timestamp, metrics }, sending);
  report("born");
}

client.on("birth", announce);
client.on("ncmd", (command) => {
  if (command.metrics.some(({ name, value }) => name === "Node Control/Rebirth" && value === true)) {
    announce();
  }
});
client.on("dcmd", (device, command) => {
  const byAlias = command.metrics.map(({ alias, value }) => [String(alias), Number(value)]);
  report("command", { device, values: Object.fromEntries(byAlias), numbered: "seq" in command });
});

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const { change, lose, die, extra } = JSON.parse(line);
  if (die) return client.publishDeviceDeath("Plc", { timestamp: Date.now() });
  const changed = Object.entries(change).map(([name, value]) => {
    const metric = metrics.find((each) => each.name === name);
    if (!extra) metric.value = value;
    return { alias: metric.alias, type: metric.type, value, ...extra };
  });
  if (lose) return client.incrementSeqNum();
  client.publishDeviceData("Plc", { timestamp: Date.now(), metrics: changed }, sending);
});
