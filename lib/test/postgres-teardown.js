export default async function stopPostgres() {
  await globalThis.postgresServer.stop();
}
