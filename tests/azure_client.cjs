// Azure's own SDK against capt: node azure_client.cjs HOST KEY CASES. It prints each case's phrases.
const fs = require("fs"), sdk = require("microsoft-cognitiveservices-speech-sdk");
const [host, key, cases] = process.argv.slice(2);

function audioOf({ file, push }) {
  const data = fs.readFileSync(file);
  if (!push) return sdk.AudioConfig.fromWavFileInput(data);
  const stream = sdk.AudioInputStream.createPushStream();
  stream.write(Uint8Array.from(data.subarray(44)).buffer);
  if (push === "closed") stream.close();
  return sdk.AudioConfig.fromStreamInput(stream);
}

async function recognize(one) {
  const config = sdk.SpeechConfig.fromHost(new URL(host), key), results = [];
  config.speechRecognitionLanguage = one.language;
  const recognizer = new sdk.SpeechRecognizer(config, audioOf(one));
  const { PronunciationAssessmentGradingSystem: grading, PronunciationAssessmentGranularity: granularity } = sdk;
  new sdk.PronunciationAssessmentConfig(one.text, grading.HundredMark, granularity.Phoneme, true).applyTo(recognizer);
  await new Promise((resolve, reject) => {
    recognizer.recognized = (_, { result }) => results.push(result);
    recognizer.canceled = (_, event) => event.errorDetails && reject(event.errorDetails);
    recognizer.sessionStopped = resolve;
    if (one.continuous) recognizer.startContinuousRecognitionAsync();
    else recognizer.recognizeOnceAsync();
  });
  recognizer.close();
  return results.map((result) => {
    const marks = sdk.PronunciationAssessmentResult.fromResult(result);
    return [result.text, marks.pronunciationScore, marks.detailResult.Words.map((word) => word.PronunciationAssessment.ErrorType)];
  });
}

Promise.all(JSON.parse(cases).map(recognize)).then((found) => process.stdout.write(JSON.stringify(found), () => process.exit()));
